#!/usr/bin/env python3
"""Times each kind of shared work on one rank and on two, and projects it to 64. Prints Markdown.

usage: ranks.py [--build DIR] [CASE...]
"""
import argparse
import json
import math
import os
import random
import shutil
import subprocess
import tempfile
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
EXAMPLES = ROOT / "examples"
MPIRUN = ["mpirun", "--allow-run-as-root", "--oversubscribe", "--mca", "pml", "ob1", "--mca", "btl", "self,vader",
          "--mca", "oob_tcp_if_include", "lo", "-n"]
MACHINES = 64
# The seconds of a message and of a byte: 100 Gb/s InfiniBand, and 10 Gb/s Ethernet. Both are assumed.
NETWORKS = [(2e-6, 8 / 100e9), (30e-6, 8 / 10e9)]


@dataclass
class Case:
    arguments: list[object]
    result: str  # a file that must not depend on the ranks
    share: Callable[[int], float] = lambda ranks: 1 / ranks  # of the shared work, on the busiest rank


def chains(_: Path) -> Case:
    return Case([EXAMPLES / "sids/sids-bym.yaml", "--chains", 64, "--draws", 50, "--set", "sampler.thin=10"], "fit.json")


def bootstrap(_: Path) -> Case:
    return Case([EXAMPLES / "classical/spline-eblup.yaml", "--set", "bootstrap=128"], "estimates.csv")


def batch(scratch: Path) -> Case:
    copies = [shutil.copy(EXAMPLES / "mcycle/mcycle.csv", scratch / f"{k}.csv") for k in range(64)]
    return Case([EXAMPLES / "mcycle/mcycle-spline.yaml", "--draws", 100, "--each", *copies], "summary.csv")


def tensor(scratch: Path, axes: int, rows: int, knots: int, solver: dict[str, object]) -> Case:
    rng, names = random.Random(1), [f"x{p}" for p in range(axes)]
    with (scratch / "points.csv").open("w") as file:
        print(*names, "y", sep=",", file=file)
        for _ in range(rows):
            x = [rng.random() for _ in names]
            print(*(f"{v:.5f}" for v in [*x, math.sin(sum(x)) + rng.gauss(0, 0.1)]), sep=",", file=file)
    term = {"type": "tensor", "x": names, "knots": knots, "penalty": "curvature", "lambda": 0.1}
    model = scratch / "tensor.yaml"
    model.write_text(json.dumps({"data": "points.csv", "response": "y", "method": "fixed", "terms": {"s": term},
                                 "solver": solver}))
    # A rank also passes over the three intervals before its own.
    return Case([model], "fitted.csv", lambda ranks: (math.ceil((knots + 1) / ranks) + 3) / (knots + 1))


def rows_3(scratch: Path) -> Case:
    return tensor(scratch, 3, 200_000, 31, {"method": "cg", "draws": 8})


def rows_4(scratch: Path) -> Case:
    return tensor(scratch, 4, 100_000, 11, {"method": "cg", "draws": 4})


CASES = {case.__name__: case for case in (chains, bootstrap, batch, rows_3, rows_4)}


def busiest(launcher: list[object], command: list[object], log: Path) -> float:
    """The CPU seconds of the rank that used most. Unlike the clock, they hardly depend on other jobs."""
    log.write_text("")
    subprocess.run([str(word) for word in [*launcher, "time", "-f", "%U %S", "-a", "-o", log, *command]], check=True,
                   env={**os.environ, "OPENBLAS_NUM_THREADS": "1"})
    return max(sum(map(float, line.split())) for line in log.read_text().splitlines())


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--build", type=Path, default=ROOT / "build")
    parser.add_argument("cases", nargs="*", default=list(CASES))
    given = parser.parse_args()
    message, byte = map(float, subprocess.check_output([*MPIRUN, "2", given.build / "bench/exchange"]).split())
    with tempfile.TemporaryDirectory() as name:
        scratch = Path(name)

        def run(ranks: int, arguments: list[object], repeats: int = 3) -> float:
            command = [given.build / "gibbous", "run", *arguments, "--quiet", "--threads", 1, "-o", scratch / f"run-{ranks}"]
            return min(busiest([*MPIRUN, ranks] if ranks > 1 else [], command, scratch / "times") for _ in range(repeats))

        least = [EXAMPLES / "mcycle/mcycle-spline.yaml", "--warmup", 0, "--draws", 1, "--sample-only"]
        launch = run(2, least, 5) - run(1, least, 5)
        print(f"A message takes {1e6 * message:.1f} µs, and a megabyte {1e9 * byte:.2f} ms. MPI starts in {launch:.2f} CPU s.\n")
        print("| Case | 1 rank, s | 2 ranks, s | messages | MB | their cost, ms | not shared, s "
              "| 64: InfiniBand, ms | Ethernet, ms | whole run, s |\n" + "|---" * 10 + "|")
        for key in given.cases:
            for folder in scratch.glob("run-*"):
                shutil.rmtree(folder)
            case = CASES[key](scratch)
            alone, shared = run(1, case.arguments), run(2, case.arguments) - launch
            if (scratch / "run-1" / case.result).read_bytes() != (scratch / "run-2" / case.result).read_bytes():
                raise SystemExit(f"{key}: the results differ")
            sent = json.loads((scratch / "run-2/manifest.json").read_text())["ranks"]
            cost = sent["exchanges"] * message + sent["bytes"] * byte
            divisible = min(alone, max(0.0, (alone - (shared - cost)) / (1 - case.share(2))))
            # An allreduce takes 2 log2 P steps, and sends each byte about twice.
            network = [cost + sent["exchanges"] * 2 * math.log2(MACHINES) * each + 2 * sent["bytes"] * per_byte
                       for each, per_byte in NETWORKS]
            whole = [alone - divisible * (1 - case.share(MACHINES)) + seconds for seconds in network]
            print(f"| {key} | {alone:.2f} | {shared:.2f} | {sent['exchanges']} | {sent['bytes'] / 1e6:.2f} | {1e3 * cost:.2f} "
                  f"| {alone - divisible:.2f} | {1e3 * network[0]:.2f} | {1e3 * network[1]:.2f} "
                  f"| {whole[0]:.2f} to {whole[1]:.2f} |", flush=True)


if __name__ == "__main__":
    main()
