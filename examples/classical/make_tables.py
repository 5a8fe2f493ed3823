#!/usr/bin/env python3
"""Writes this folder's simulated tables. The seeds are fixed, so they come out the same."""
import csv
import math
import sys
from pathlib import Path
from random import Random

sys.path.insert(0, str(Path(__file__).resolve().parents[1]))
from simulate import HERE, smooth_field, write  # noqa: E402


def doppler(random: Random) -> None:
    places = [i / 400 for i in range(1, 401)]
    write("classical/doppler.csv", "x y",
          ((x, random.gauss(math.sqrt(x * (1 - x)) * math.sin(2.25 * math.pi / (x + 0.125)), 0.2)) for x in places))


def hot_spot(random: Random) -> None:
    """Counts of positive samples over a gentle slope with one sharp peak."""
    rows = []
    for _ in range(500):
        east, north = random.random(), random.random()
        logit = -1.5 + east + 3 * math.exp(-((east - 0.3) ** 2 + (north - 0.7) ** 2) / 0.015)
        rows.append((east, north, 20, sum(random.random() < 1 / (1 + math.exp(-logit)) for _ in range(20))))
    write("classical/hot-spot.csv", "east north tested positive", rows)


def spells(random: Random) -> None:
    """600 spells of sick leave start in each year. Returns peak on the third day, most of all near 2016."""
    rows = []
    for year in range(2010, 2023):
        at_risk = 600
        for day in range(1, 16):
            peak = (0.4 + 0.8 * math.exp(-((year - 2016) / 3) ** 2)) * math.exp(-((day - 3) / 1.5) ** 2)
            returned = sum(random.random() < 1 / (1 + math.exp(1.7 + 0.04 * day - peak)) for _ in range(at_risk))
            rows.append((year, day, at_risk, returned))
            at_risk -= returned
    write("classical/spells.csv", "year day at_risk returned", rows)


def bonds(random: Random) -> None:
    """Weekly prices of 15 bonds that pay 1 at maturity. The errors of their yields have phi = 0.7."""
    rows = []
    for bond in range(15):
        error = random.gauss(0, 1)
        for week in range(150):
            years, error = 3.5 + 1.2 * bond - week / 52, 0.7 * error + random.gauss(0, math.sqrt(0.51))
            percent = 5 + 0.4 * math.sin(week / 20) - (1.5 + math.sin(week / 40)) * math.exp(-years / 5) + 0.04 * error
            if random.random() > 0.05:
                rows.append((f"B{bond + 1:02}", week, years, math.exp(-years * percent / 100)))
    write("classical/bonds.csv", "bond week years price", rows)


def incomes(random: Random) -> None:
    """A survey's mean income and its standard error in the counties of the sids example. Six have no sample."""
    lines = (HERE / "sids/neighbours.gal").read_text(encoding="utf-8").splitlines()
    field = smooth_field(random, [[int(word) - 1 for word in line.split()] for line in lines[2::2]], 3)
    rows = []
    with open(HERE / "sids/counties.csv", newline="", encoding="utf-8") as file:
        for k, county in enumerate(csv.DictReader(file)):
            tax_income, se = random.gauss(40, 6), random.uniform(1, 4)
            income = 8 + 0.9 * tax_income + field[k] + random.gauss(0, 1) + random.gauss(0, se)
            rows.append((county["name"], tax_income, *(("", "") if k % 17 == 5 else (income, se))))
    write("classical/incomes.csv", "name tax_income income se", rows)


if __name__ == "__main__":
    for seed, make in enumerate((doppler, hot_spot, spells, bonds, incomes), start=1):
        make(Random(seed))
