#!/usr/bin/env python3
"""Compares the ensemble estimators with the truth, over simulated data sets.

docs/ensemble.md has the design and the results.
"""
import argparse
import csv
import math
import statistics
import subprocess
import tempfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from random import Random

ROOT = Path(__file__).resolve().parent.parent
SIDS = ROOT / "examples/sids"
ESTIMATORS = ("mean", "cb", "gcb", "triple_goal")
EFFECT_SD = 0.35
NEIGHBOURS = [{int(word) - 1 for word in line.split()}
              for line in (SIDS / "neighbours.gal").read_text(encoding="utf-8").splitlines()[2::2]]
Matrix = list[list[float]]


def read(path: Path) -> list[dict[str, str]]:
    with open(path, newline="", encoding="utf-8") as file:
        return list(csv.DictReader(file))


def car_factor(phi: float) -> Matrix:
    """The lower Cholesky factor of D - phi W."""
    lower: Matrix = []
    for i, near in enumerate(NEIGHBOURS):
        row: list[float] = []
        for j in range(i):
            row.append((-phi * (j in near) - sum(a * b for a, b in zip(row, lower[j]))) / lower[j][j])
        lower.append(row + [math.sqrt(len(near) - sum(a * a for a in row))])
    return lower


def draw_effects(random: Random, lower: Matrix) -> list[float]:
    """A draw of the CAR, centred and scaled so that every scenario has the same spread."""
    effects = [0.0] * len(lower)
    for i in reversed(range(len(lower))):
        later = sum(lower[k][i] * effects[k] for k in range(i + 1, len(lower)))
        effects[i] = (random.gauss(0, 1) - later) / lower[i][i]
    centre, spread = statistics.fmean(effects), statistics.stdev(effects)
    return [EFFECT_SD * (effect - centre) / spread for effect in effects]


def draw_count(random: Random, mean: float) -> int:
    count, time = 0, random.expovariate(1)
    while time < mean:
        count, time = count + 1, time + random.expovariate(1)
    return count


def errors(program: Path, lower: Matrix, slope: float, seed: int) -> dict[str, tuple[float, ...]] | None:
    """For each estimator: the area between its edf and the true one, its mean squared error, and
    its roughness over the true one. None where GCB is not defined."""
    random, counties = Random(seed), read(SIDS / "counties.csv")
    truth = [math.exp(slope * (float(county["nonwhite"]) - 0.3) + effect)
             for county, effect in zip(counties, draw_effects(random, lower))]
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        (folder / "t.csv").write_text("id,x,e,y\n" + "".join(
            f"{c['id']},{c['nonwhite']},{c['expected']},{draw_count(random, float(c['expected']) * risk)}\n"
            for c, risk in zip(counties, truth)), encoding="utf-8")
        (folder / "n.gal").write_bytes((SIDS / "neighbours.gal").read_bytes())
        (folder / "m.yaml").write_text(
            f"data: t.csv\nfamily: poisson\nresponse: y\nexposure: e\nfixed: [{'x' if slope else ''}]\n"
            "terms: {s: {type: car, area: id, neighbours: n.gal}}\n", encoding="utf-8")
        subprocess.run([program, "run", folder / "m.yaml", "-o", folder / "run", "--seed", str(seed),
                        "--chains", "2", "--threads", "1", "--quiet"], check=True)
        rows = read(folder / "run/estimates.csv")
    if rows[0]["gcb"] == "NA":
        return None
    found = {}
    for estimator in ESTIMATORS:
        values = [float(row[estimator]) for row in rows]
        found[estimator] = (statistics.fmean(abs(a - b) for a, b in zip(sorted(values), sorted(truth))),
                            statistics.fmean((a - b) ** 2 for a, b in zip(values, truth)),
                            roughness(values) / roughness(truth))
    return found


def roughness(values: list[float]) -> float:
    """The root mean square difference between neighbours."""
    return math.sqrt(statistics.fmean((values[i] - values[j]) ** 2 for i, near in enumerate(NEIGHBOURS) for j in near))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--build", type=Path, default=ROOT / "build")
    parser.add_argument("--sets", type=int, default=200)
    options = parser.parse_args()
    print("| Correlation | Covariate | Sets | Error | Mean | CB | GCB | Triple-goal | Largest se |")
    print("|---|---|---:|---|---:|---:|---:|---:|---:|")
    for label, phi in (("weak", 0.3), ("strong", 0.99)):
        lower = car_factor(phi)
        for slope in (0.0, 1.5):
            with ThreadPoolExecutor(2) as pool:
                tasks = [pool.submit(errors, options.build / "gibbous", lower, slope, seed) for seed in range(options.sets)]
            results = [result for task in tasks if (result := task.result()) is not None]
            for k, measure in enumerate(("edf", "squared", "roughness ratio")):
                columns = [[result[estimator][k] for result in results] for estimator in ESTIMATORS]
                means = " | ".join(f"{statistics.fmean(column):.3f}" for column in columns)
                error = max(map(statistics.stdev, columns)) / math.sqrt(len(results))
                print(f"| {label} | {'yes' if slope else 'no'} | {len(results)} | {measure} | {means} | {error:.3f} |", flush=True)


if __name__ == "__main__":
    main()
