#!/usr/bin/env python3
"""Runs the small-area and the survey simulation, and compares them with the same studies in R.

docs/shape.md and docs/survey.md have the designs and the figures.
"""
import argparse
import csv
import os
import subprocess
import sys
import tempfile
from collections.abc import Iterable, Iterator
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
REFERENCE = ROOT / "tests/reference/tensor"
Row = dict[str, str]
Check = tuple[str, float, float, float]  # a name, its value, and the least and the most allowed


def simulate(build: Path, name: str, *arguments: object) -> list[Row]:
    subprocess.run(["ninja", "-C", build, f"bench/{name}"], check=True, stdout=subprocess.DEVNULL)
    with tempfile.TemporaryDirectory() as folder:
        text = subprocess.run([build / "bench" / name, *map(str, arguments)], check=True, cwd=folder,
                              stdout=subprocess.PIPE, text=True, env={**os.environ, "OPENBLAS_NUM_THREADS": "1"}).stdout
    print(text, flush=True)
    return list(csv.DictReader(text.splitlines()))


def read(path: Path) -> list[Row]:
    return list(csv.DictReader(path.read_text(encoding="utf-8").splitlines()))


def areas(options: argparse.Namespace) -> Iterator[Check]:
    """Six of the reference's standard errors, 0.02 in a coverage, and 10% in an MSE or a length."""
    def by_name(rows: list[Row]) -> dict[str, float]:
        return {f"{row['design']} {row['estimator']} {row['measure']}": float(row["value"]) for row in rows}

    wanted = by_name(read(REFERENCE / "simulation.csv"))
    rows = simulate(options.build, "simulate-areas", ROOT / "bench/shape/areas.yaml", REFERENCE / "sae_population.csv", 1000)
    for name, value in by_name(rows).items():
        if name.endswith("worst_coverage"):  # the least of 30 is too noisy to compare
            continue
        allowed = 6 * wanted[f"{name}_se"] if f"{name}_se" in wanted else 0.02 if name.endswith("coverage") else wanted[name] / 10
        yield name, value, wanted[name] - allowed, wanted[name] + allowed


def survey(options: argparse.Namespace) -> Iterator[Check]:
    """The reference has another population, so 15% in a root MSE and a factor of 1.6 in a ratio of MSEs."""
    def by_name(rows: list[Row]) -> dict[str, Row]:
        return {" ".join(row[key] for key in ("df", "variable", "sigma2", "tau2")): row for row in rows}

    rows = by_name(simulate(options.build, "simulate-survey", 2000))
    for name, row in rows.items():
        yield f"{name} cover_default", float(row["cover_default"]), 0.93, 0.98
    path = options.shared / "reference/mixed/sim-survey.csv"
    if not path.exists():
        print(f"survey: only the coverage is checked, because there is no {path}")
        return
    for name, wanted in by_name(read(path)).items():
        for column, low, high in [("rmse_mean", 0.85, 1.15), *((ratio, 1 / 1.6, 1.6) for ratio in ("HT", "LIN", "MBRE"))]:
            yield f"{name} {column}", float(rows[name][column]), low * float(wanted[column]), high * float(wanted[column])


def judge(study: str, checks: Iterable[Check]) -> bool:
    checks = list(checks)
    missed = [check for check in checks if not check[2] <= check[1] <= check[3]]
    for name, value, least, most in missed:
        print(f"{study}: {name} is {value:.4g}, outside [{least:.4g}, {most:.4g}]")
    print(f"{study}: {len(checks) - len(missed)} of {len(checks)} figures agree\n", flush=True)
    return not missed


def main() -> int:
    studies = {"areas": areas, "survey": survey}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("study", nargs="?", choices=studies, help="by default both")
    parser.add_argument("--build", type=lambda path: Path(path).resolve(), default=ROOT / "build")
    parser.add_argument("--shared", type=Path, default=ROOT.parent / "shared")
    options = parser.parse_args()
    passed = [judge(name, study(options)) for name, study in studies.items() if options.study in (None, name)]
    return 0 if all(passed) else 1


if __name__ == "__main__":
    sys.exit(main())
