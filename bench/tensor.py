#!/usr/bin/env python3
"""Times tensor splines on Wagner's test problem, beside mgcv's bam and mgss. Prints Markdown.

usage: tensor.py [--build DIR] [--no-peer] [CASE...]
"""
import argparse
import csv
import json
import math
import os
import random
import statistics
import subprocess
import tempfile
import time
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

ROOT = Path(__file__).resolve().parent.parent
ONE_THREAD = {**os.environ, "OPENBLAS_NUM_THREADS": "1", "OMP_NUM_THREADS": "1"}
ROWS = 100_000


def truth(point: list[float]) -> float:
    return 1 / (1 + math.exp(-16 * (sum(x * x for x in point) / len(point) - 0.5)))


def draw_point(rng: random.Random, axes: int, clustered: bool) -> list[float]:
    """Uniform, or the squares of uniforms whose normal scores have correlation 0.8."""
    if not clustered:
        return [round(rng.random(), 6) for _ in range(axes)]
    common = math.sqrt(0.8) * rng.gauss(0, 1)
    return [round(statistics.NormalDist().cdf(common + math.sqrt(0.2) * rng.gauss(0, 1)) ** 2, 6) for _ in range(axes)]


@dataclass
class Run:
    cpu: float
    wall: float
    megabytes: float
    fit: dict[str, Any]


@dataclass
class Bench:
    build: Path
    scratch: Path
    with_peer: bool

    def data(self, axes: int, rows: int = ROWS, clustered: bool = False) -> Path:
        path = self.scratch / f"data-{axes}-{rows}-{clustered}.csv"
        rng = random.Random(axes)
        if not path.exists():
            with path.open("w") as file:
                print(*(f"x{p + 1}" for p in range(axes)), "y", sep=",", file=file)
                for _ in range(rows):
                    point = draw_point(rng, axes, clustered)
                    print(*(f"{x:.6f}" for x in [*point, truth(point) + rng.gauss(0, 0.1)]), sep=",", file=file)
        return path

    def run(self, model: Path, threads: int = 1, repeats: int = 3) -> Run:
        """The fastest of some whole runs, from reading the table to writing the report."""
        runs = []
        for _ in range(repeats):
            start = time.perf_counter()
            # A child's peak memory starts at its parent's, so a small program stands between.
            usage = self.scratch / "usage"
            child = subprocess.Popen(["time", "-f", "%M", "-o", usage, self.build / "gibbous", "run", model, "-o",
                                      self.scratch / "run", "--quiet", "--threads", str(threads)], env=ONE_THREAD)
            _, status, used = os.wait4(child.pid, 0)
            if status != 0:
                raise SystemExit(f"{model} failed")
            runs.append(Run(used.ru_utime + used.ru_stime, time.perf_counter() - start, int(usage.read_text()) / 1024,
                            json.loads((self.scratch / "run/fit.json").read_text())))
        return min(runs, key=lambda run: run.cpu if threads == 1 else run.wall)

    def model(self, data: Path, functions: int, method: str, term: dict[str, Any], **solver: Any) -> Path:
        with data.open() as file:
            axes = file.readline().strip().split(",")[:-1]
        surface = {"type": "tensor", "x": axes, "range": [0, 1], "knots": functions - 4, **term}
        path = self.scratch / "model.yaml"
        path.write_text(json.dumps({"data": data.name, "method": method, "response": "y", "terms": {"surface": surface},
                                    "solver": solver}))
        return path

    def fixed(self, data: Path, functions: int = 35, **solver: Any) -> Path:
        return self.model(data, functions, "fixed", {"penalty": "curvature", "lambda": 0.1}, **solver)

    def peer(self, name: str, data: Path, functions: int) -> list[float]:
        """The seconds of its fit, its RMSE, and the seconds of its whole job; or nothing."""
        command = ["Rscript", ROOT / "bench/peers/tensor.R", name, data, str(functions)]
        printed = subprocess.check_output(command, env=ONE_THREAD, text=True) if self.with_peer else ""
        return [float(word) for word in printed.split()]

    def rmse(self, data: Path) -> float:
        with data.open() as given, (self.scratch / "run/fitted.csv").open() as fitted:
            pairs = zip(csv.reader(given), csv.reader(fitted))
            next(pairs)
            return math.sqrt(statistics.fmean((truth([float(x) for x in row[:-1]]) - float(fit[1])) ** 2 for row, fit in pairs))


def table(*lines: list[object]) -> None:
    for number, line in enumerate(lines):
        print("| " + " | ".join(f"{cell:.3g}" if isinstance(cell, float) else str(cell) for cell in line) + " |")
        if number == 0:
            print("|---" * len(line) + "|")
    print(flush=True)


def estimated(bench: Bench) -> None:
    lines: list[list[object]] = [["covariates", "functions", "whole run, s", "fit alone, s", "MB", "RMSE", "bam's fit, s", "its RMSE",
                                  "its whole job, s", "its job / our run", "its fit / our fit", "its fit / our run"]]
    for axes, functions in (2, 35), (3, 12):
        data = bench.data(axes)
        run = bench.run(bench.model(data, functions, "reml", {}), repeats=5)
        fit = run.fit["solver"]["fit_cpu_seconds"]
        lines.append([axes, functions, run.cpu, fit, run.megabytes, bench.rmse(data)])
        if peer := bench.peer("bam", data, functions):
            lines[-1] += [*peer, peer[2] / run.cpu, peer[0] / fit, peer[0] / run.cpu]
    table(*lines)


def fixed(bench: Bench) -> None:
    lines: list[list[object]] = [["covariates", "unknowns", "iterations", "whole run, s", "fit alone, s", "draws for the se", "MB", "RMSE",
                                  "mgss's fit to 1e-4, s", "its RMSE"]]
    for axes in 2, 3, 4:
        data = bench.data(axes)
        run = bench.run(bench.fixed(data), repeats=1 if axes == 4 else 3)
        solver = run.fit["solver"]
        lines.append([axes, solver["unknowns"], solver["iterations"], run.cpu, solver["fit_cpu_seconds"], solver["draws"],
                      run.megabytes, bench.rmse(data), *(bench.peer("mgss", data, 35)[:2] if axes < 4 else [])])
    table(*lines)


def scaling(bench: Bench) -> None:
    small, large = (bench.run(bench.fixed(bench.data(3, rows), draws=16)) for rows in (ROWS, 10 * ROWS))
    lines: list[list[object]] = [["change", "before, s", "after, s", "ratio"], ["ten times the points", small.cpu, large.cpu, large.cpu / small.cpu]]
    for axes in 3, 4:
        one, two = (bench.run(bench.fixed(bench.data(axes)), threads, 1 if axes == 4 else 3).wall for threads in (1, 2))
        lines.append([f"two threads, {axes} covariates", one, two, one / two])
    table(*lines)


def iterations(bench: Bench) -> None:
    kinds = ["diagonal", "fast_diagonal", "multigrid", "auto"]
    lines: list[list[object]] = [["covariates", "functions", "data", *kinds]]
    cases = [(2, 2**level + 3, False) for level in range(5, 10)] + [(2, 131, True), (3, 19, False), (3, 35, False), (3, 67, False), (3, 35, True)]
    for axes, functions, clustered in cases:
        lines.append([axes, functions, "clustered" if clustered else "spread"])
        for kind in kinds:
            if kind == "diagonal" and functions > 131:
                lines[-1].append("")
                continue
            model = bench.fixed(bench.data(axes, clustered=clustered), functions, preconditioner=kind, draws=2, max_iterations=20000)
            solver = bench.run(model, repeats=1).fit["solver"]
            lines[-1].append(solver["preconditioner"] if kind == "auto" else f"{solver['iterations']} ({solver['fit_cpu_seconds']:.2f} s)")
    table(*lines)


def soil(bench: Bench) -> None:
    run = bench.run(ROOT / "examples/soil/soil-carbon.yaml", repeats=1)
    table(["soil example, s", "MB", "unknowns", "fits"], [run.cpu, run.megabytes, run.fit["solver"]["unknowns"], run.fit["iterations"]])


def kernels(bench: Bench) -> None:
    subprocess.run(["ninja", "-C", bench.build, "bench/tensor_kernels"], check=True, stdout=subprocess.DEVNULL)
    subprocess.run([bench.build / "bench/tensor_kernels"], check=True, env=ONE_THREAD)


CASES: dict[str, Callable[[Bench], None]] = {case.__name__: case for case in (estimated, fixed, scaling, iterations, soil, kernels)}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--build", type=Path, default=ROOT / "build")
    parser.add_argument("--no-peer", action="store_true")
    parser.add_argument("cases", nargs="*", metavar="CASE", help=", ".join(CASES))
    options = parser.parse_args()
    if unknown := set(options.cases) - set(CASES):
        parser.error(f"no such case: {', '.join(sorted(unknown))}")
    with tempfile.TemporaryDirectory() as scratch:
        for case in options.cases or CASES:
            CASES[case](Bench(options.build.resolve(), Path(scratch), not options.no_peer))


if __name__ == "__main__":
    main()
