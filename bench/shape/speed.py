#!/usr/bin/env python3
"""Measures fits under shapes. docs/shape.md has the method and the figures."""
import argparse
import csv
import json
import math
import os
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from pathlib import Path
from random import Random

ROOT = Path(__file__).resolve().parents[2]


@dataclass(frozen=True)
class Cost:
    cpu: float
    megabytes: float


def measure(*command: object, repeats: int = 1) -> Cost:
    """The least cost of the whole process. GNU time starts it, so that Python's memory is not counted."""
    costs = []
    for _ in range(repeats):
        with tempfile.NamedTemporaryFile("r") as report:
            before = os.times()
            done = subprocess.run(["time", "-f", "%M", "-o", report.name, *map(str, command)], check=False,
                                  capture_output=True, text=True, env={**os.environ, "OPENBLAS_NUM_THREADS": "1"})
            after = os.times()
            if done.returncode:
                raise SystemExit(f"failed: {' '.join(map(str, command))}\n{done.stderr}")
            cpu = after.children_user + after.children_system - before.children_user - before.children_system
            costs.append(Cost(cpu, int(report.read()) / 1024))
    return min(costs, key=lambda cost: cost.cpu)


def write(path: Path, header: str, rows: Iterable[tuple[object, ...]]) -> None:
    with open(path, "w", newline="", encoding="utf-8") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(header.split())
        writer.writerows(rows)


def read(path: Path) -> list[dict[str, str]]:
    with open(path, newline="", encoding="utf-8") as file:
        return list(csv.DictReader(file))


def run(options: argparse.Namespace, folder: Path, model: str, repeats: int = 1) -> Cost:
    (folder / "model.yaml").write_text(model, encoding="utf-8")
    return measure(options.program, "run", folder / "model.yaml", "-o", folder / "run", "--threads", 1, "--quiet",
                   repeats=repeats)


def timber(options: argparse.Namespace, folder: Path) -> bool:
    sys.path.insert(0, str(ROOT / "examples"))
    from simulate_inventory import CELLS, timber_cells, timber_plots
    random = Random(1)
    cells = list(timber_cells(random))
    write(folder / "cells.csv", "district height", (cell[:2] for cell in cells))
    write(folder / "plots.csv", "district height volume", timber_plots(random, cells))
    example = (ROOT / "examples/timber/timber.yaml").read_text(encoding="utf-8")
    whole = run(options, folder, example.replace("canopy.csv", "cells.csv").replace(", weights: cells", ""), repeats=5)
    unsampled = [row for row in read(folder / "run/estimates.csv") if float(row["sampled"]) == 0]
    others = [row for row in read(folder / "run/estimators.csv") if row["direct"] == "NA"]
    # With a line and no fit, `check` does little but parse the same two columns.
    (folder / "read.yaml").write_text("data: plots.csv\nmethod: reml\nresponse: volume\nfixed: height\n"
                                      "areas: {file: cells.csv, id: district}\nsmall_area: {replicates: 0}\n",
                                      encoding="utf-8")
    reading = measure(options.program, "check", folder / "read.yaml", repeats=5)
    awk = measure("awk", "-F,", "{sum[$1] += $2}", folder / "cells.csv", repeats=3)
    least = min(float(row["mean"]) for row in unsampled)
    print(f"timber: {CELLS} cells in {whole.cpu:.2f} CPU s and {whole.megabytes:.0f} MB")
    print(f"  reading the file: gibbous {reading.cpu:.2f} s (ratio {whole.cpu / reading.cpu:.2f}), "
          f"awk {awk.cpu:.2f} s (ratio {whole.cpu / awk.cpu:.2f})")
    print(f"  least estimate of {len(unsampled)} unsampled districts: {least:.3g}; negative ones: "
          + ", ".join(f"{name} {sum(float(row[name]) < 0 for row in others)}" for name in ("bhf", "slmm", "sopt_con")))
    return whole.megabytes < 100 and whole.cpu <= 2 * reading.cpu and least >= 0


def fit_cube(options: argparse.Namespace, folder: Path, size: int, penalty: str) -> Cost:
    """Wagner's test function (5.65), at 100,000 points."""
    random = Random(1)
    points = [[round(random.random(), 6) for _ in range(3)] for _ in range(100_000)]
    truth = [1 / (1 + math.exp(-16 * (sum(x * x for x in point) / 3 - 0.5))) for point in points]
    write(folder / "points.csv", "a b c y",
          ((*point, round(random.gauss(mean, 0.1), 6)) for point, mean in zip(points, truth)))
    cost = run(options, folder, "data: points.csv\nmethod: fixed\nresponse: y\nterms:\n  s: {type: tensor, x: [a, b, c], "
               f"range: [0, 1], knots: {size - 4}, {penalty}, shape: increasing}}\n")
    details = json.loads((folder / "run/fit.json").read_text(encoding="utf-8"))
    fitted = [float(row["fit"]) for row in read(folder / "run/fitted.csv")]
    walls = details["constraints"]
    print(f"monotone: {walls['coefficients']} coefficients and {walls['rows']} constraints ({walls['active']} active) in "
          f"{cost.cpu:.2f} CPU s and {cost.megabytes:.0f} MB\n  {walls['solver']}, {details['iterations']} iterations, "
          f"violation {walls['violation']:.1g}, RMSE {math.dist(fitted, truth) / math.sqrt(len(truth)):.4f}", flush=True)
    return cost


def monotone(options: argparse.Namespace, folder: Path) -> bool:
    return fit_cube(options, folder, 35, "penalty: curvature, lambda: 0.1").megabytes < 300


def quadprog(options: argparse.Namespace, folder: Path) -> bool:
    ours = fit_cube(options, folder, options.size, "lambda: 1")
    peer = measure("Rscript", ROOT / "bench/shape/quadprog.R", folder, options.size)
    result = read(folder / "quadprog.csv")
    seconds = float(result[0]["seconds"])
    coefficients = json.loads((folder / "run/coefficients.json").read_text(encoding="utf-8"))["coefficients"]
    gap = max(abs(float(row["coefficient"]) - value) for row, value in zip(result, coefficients))
    print(f"  quadprog: {seconds:.1f} CPU s in its solver alone and {peer.megabytes:.0f} MB; ratio "
          f"{seconds / ours.cpu:.0f}; the coefficients differ by {gap:.1g}")
    return seconds >= 10 * ours.cpu and gap < 1e-5


CASES: dict[str, Callable[[argparse.Namespace, Path], bool]] = {"timber": timber, "monotone": monotone, "quadprog": quadprog}


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="*", metavar="CASE", help=f"of {', '.join(CASES)}; by default all")
    parser.add_argument("--program", type=Path, default=ROOT / "build/gibbous")
    parser.add_argument("--size", type=int, default=15, help="B-splines on each axis, beside quadprog")
    options = parser.parse_args()
    if unknown := set(options.cases) - set(CASES):
        parser.error(f"no such case: {', '.join(sorted(unknown))}")
    missed = []
    for case in options.cases or CASES:
        with tempfile.TemporaryDirectory() as folder:
            if not CASES[case](options, Path(folder)):
                missed.append(case)
    print(f"missed its target: {', '.join(missed)}" if missed else "every target was met")
    return 1 if missed else 0


if __name__ == "__main__":
    sys.dont_write_bytecode = True
    sys.exit(main())
