#!/usr/bin/env python3
"""Writes the simulated tables of the examples. The seeds are fixed, so they come out the same."""
import csv
import math
from collections.abc import Iterable
from pathlib import Path
from random import Random

HERE = Path(__file__).resolve().parent


def write(name: str, header: str, rows: Iterable[tuple[object, ...]]) -> None:
    with open(HERE / name, "w", newline="", encoding="utf-8") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(header.split())
        writer.writerows([f"{cell:.6g}" if isinstance(cell, float) else cell for cell in row] for row in rows)


def poisson(random: Random, mean: float) -> int:
    count, time = 0, random.expovariate(1)
    while time < mean:
        count, time = count + 1, time + random.expovariate(1)
    return count


def smooth_field(random: Random, neighbours: list[list[int]], sd: float) -> list[float]:
    field = [random.gauss(0, 1) for _ in neighbours]
    for _ in range(4):
        field = [(field[i] + sum(field[j] for j in near)) / (1 + len(near)) for i, near in enumerate(neighbours)]
    size = math.sqrt(sum(value * value for value in field) / len(field))
    return [sd * value / size for value in field]


def normal_normal(random: Random) -> None:
    means = [random.uniform(-100, 300) for _ in range(200)]
    write("thesis/normal-normal.csv", "mu y",
          ((mu, random.gauss(random.gauss(mu, math.sqrt(4000)), math.sqrt(7000))) for mu in means))


def watersheds(random: Random) -> None:
    """86 catalogue units in 14 accounting units in 5 subregions, with a slope from a few visits to each."""
    rows = []
    subregions = [random.gauss(0, 2) for _ in range(5)]
    for unit in range(14):
        effect, east, north = subregions[unit % 5] + random.gauss(0, 3), 3 * (unit % 5), 2 * (unit // 5)
        for k in range(7 if unit < 2 else 6):
            visits, elevation = random.randint(2, 12), random.uniform(0.1, 1.2)
            slope = 2 - 4 * elevation + effect + random.gauss(0, 3) + random.gauss(0, 8 / math.sqrt(visits))
            huc6 = f"02{unit % 5 + 1:02}{unit // 5 + 1:02}"
            rows.append((f"{huc6}{k + 1:02}", huc6, huc6[:4], east + random.uniform(0, 3),
                         north + random.uniform(0, 2), elevation, visits, slope))
    write("thesis/watersheds.csv", "huc8 huc6 huc4 east north elevation visits slope", rows)


def lakes(random: Random) -> None:
    """A frame of 1,500 lakes in 96 watersheds, and a sample of 300 that misses some watersheds."""
    effects = [random.gauss(0, 200) for _ in range(96)]
    frame = []
    for _ in range(1500):
        lon, lat = random.uniform(-79, -67), random.uniform(39, 47)
        frame.append((f"W{int(lon + 79) * 8 + int(lat - 39):02}", lon, lat, random.uniform(0, 800)))
    write("thesis/lake-frame.csv", "watershed lon lat elev", frame)
    write("thesis/lake-sample.csv", "watershed lon lat elev anc",
          ((name, lon, lat, elev, 800 - 0.8 * elev + 300 * math.sin(lon / 2) * math.cos(lat / 2)
            + effects[int(name[1:])] + random.gauss(0, 180)) for name, lon, lat, elev in frame[:300]))


def space_time(random: Random) -> None:
    lines = (HERE / "oral/neighbours.gal").read_text(encoding="utf-8").splitlines()
    neighbours = [[int(word) - 1 for word in line.split()] for line in lines[2::2]]
    with open(HERE / "oral/districts.csv", newline="", encoding="utf-8") as file:
        expected = [round(float(row["expected"]) / 2, 2) for row in csv.DictReader(file)]
    risk = [value + random.gauss(0, 0.08) for value in smooth_field(random, neighbours, 0.2)]
    rows = []
    for year in range(2011, 2021):
        shock = random.gauss(0, 0.04)
        risk = [value + shock + change for value, change in zip(risk, smooth_field(random, neighbours, 0.05))]
        rows += [(i + 1, year, poisson(random, e * math.exp(risk[i])), e) for i, e in enumerate(expected)]
    write("spacetime/cases.csv", "district year observed expected", rows)


def trend(random: Random) -> None:
    """Weekly counts with gaps. Those from 1 to 4 are withheld."""
    rows = []
    for week in sorted(random.sample(range(1, 157), 120)):
        count = poisson(random, 9 * math.exp(0.7 * math.sin(week / 9)) * random.gammavariate(12, 1 / 12))
        rows.append((week, "<5" if 0 < count < 5 else count))
    write("trend/weeks.csv", "week count", rows)


def survey(random: Random) -> None:
    """A binary outcome in 40 districts, of which 34 were sampled, and a census by age band."""
    effects = [(random.gauss(0, 0.4), random.gauss(0, 0.3)) for _ in range(40)]
    people = []
    for _ in range(2000):
        district, age, urban = random.randrange(34), random.randint(18, 85), random.randrange(2)
        level, slope = effects[district]
        risk = -0.7 + 0.6 * math.sin((age - 18) / 20) + level + (0.3 + slope) * urban
        people.append((f"D{district + 1:02}", age, urban, int(random.gauss(risk, 1) > 0)))
    write("survey/people.csv", "district age urban smoker", people)
    write("survey/census.csv", "district province age urban people",
          ((f"D{district + 1:02}", f"P{district // 8 + 1}", age, urban, random.randint(200, 3000))
           for district in range(40) for age in range(25, 85, 10) for urban in range(2)))


def soil(random: Random) -> None:
    """Organic carbon in g/kg, which is higher in dark soil and in the north, and is never negative."""
    rows = []
    for _ in range(19967):
        lon, lat = random.triangular(-10, 32), random.triangular(35, 69, 47)
        light = random.betavariate(3, 4)
        blue, green, red = (min(max(light + random.gauss(0, 0.07), 0), 1) for _ in range(3))
        colour = 2.4 * math.exp(-3.5 * green) - 1.2 * (red - blue) + 0.4 * math.sin(7 * red) * (1 - blue)
        place = 0.02 * (lat - 47) + 0.25 * math.sin(lon / 4) * math.cos(lat / 5)
        carbon = math.exp(2.9 + colour + place)
        rows.append((round(20 + 200 * blue), round(30 + 300 * green), round(40 + 400 * red), round(lon, 2),
                     round(lat, 2), round(max(random.gauss(carbon, 6), 0))))
    write("soil/samples.csv", "blue green red lon lat carbon", rows)


if __name__ == "__main__":
    for seed, make in enumerate((normal_normal, watersheds, lakes, space_time, trend, survey, soil), start=1):
        make(Random(seed))
