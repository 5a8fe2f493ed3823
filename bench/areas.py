#!/usr/bin/env python3
"""Fits a BYM model to simulated maps of growing size, on one thread. Prints Markdown."""
import argparse
import csv
import json
import math
import random
import subprocess
import tempfile
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
MODEL = {"data": "areas.csv", "id": "id", "family": "poisson", "response": "observed", "exposure": "expected",
         "terms": {"space": {"type": "icar", "area": "id", "neighbours": "links.csv"},
                   "noise": {"type": "iid", "group": "id"}}}


def poisson(rng: random.Random, mean: float) -> int:
    count, time = 0, rng.expovariate(1)
    while time < mean:
        count, time = count + 1, time + rng.expovariate(1)
    return count


def write_map(folder: Path, side: int) -> None:
    """A square lattice with a random diagonal in each cell: planar, with six neighbours on average."""
    rng = random.Random(side)
    with (folder / "areas.csv").open("w") as areas, (folder / "links.csv").open("w") as links:
        print("id,observed,expected", file=areas)
        print("from,to", file=links)
        for area in range(side * side):
            row, column = divmod(area, side)
            expected = rng.uniform(5, 15)
            risk = 0.4 * math.sin(row / 4) * math.cos(column / 5) + rng.gauss(0, 0.2)
            print(f"{area},{poisson(rng, expected * math.exp(risk))},{expected:.2f}", file=areas)
            pairs = [(area, area + 1)] * (column + 1 < side) + [(area, area + side)] * (row + 1 < side)
            if len(pairs) == 2:
                pairs.append(rng.choice([(area, area + side + 1), (area + 1, area + side)]))
            links.writelines(f"{one},{other}\n" for one, other in pairs)
    (folder / "model.yaml").write_text(json.dumps(MODEL))


def measure(program: Path, side: int, flags: list[str]) -> None:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        write_map(folder, side)
        subprocess.run(["time", "-f", "%M", "-o", "peak", program, "run", "model.yaml", "-o", "run", "--quiet",
                        "--threads", "1", *flags], cwd=folder, check=True)
        seconds = json.loads((folder / "run/manifest.json").read_text())["cpu_seconds"]
        after = sum(seconds.values()) - seconds["read"] - seconds["sample"]
        least = math.nan
        if "--sample-only" not in flags:
            with (folder / "run/summary.csv").open() as file:
                least = min(float(row["ess_bulk"]) for row in csv.DictReader(file) if "[" not in row["variable"])
        print(f"| {side * side:,} | {seconds['sample']:.3g} | {after:.3g} | {least:.0f} | {1000 * seconds['sample'] / least:.3g} "
              f"| {int((folder / 'peak').read_text()) / 1024:.0f} |", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--build", type=Path, default=ROOT / "build")
    parser.add_argument("--flags", default="--chains 2 --warmup 200 --draws 400", help="for gibbous run")
    parser.add_argument("sides", nargs="*", type=int, default=[32, 100, 317], metavar="SIDE")
    options = parser.parse_args()
    print("| Areas | Sampling, s | Post stage, s | Least ESS of a scalar | ms for an effective draw | Peak MB |")
    print("|---:" * 6 + "|", flush=True)
    for side in options.sides:
        measure(options.build.resolve() / "gibbous", side, options.flags.split())


if __name__ == "__main__":
    main()
