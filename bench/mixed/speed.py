#!/usr/bin/env python3
"""Measures classical fits beside mgcv, on one thread. docs/mixed-models.md has the method."""
import argparse
import json
import math
import os
import random
import subprocess
import tempfile
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
ROWS, BONDS, PHI, REPEATS = 126_251, 107, 0.85, 3
PANEL_MODEL = f"""data: panel.csv
method: reml
response: y
errors: {{ar: 1, time: t, series: bond, phi: {PHI}}}
terms:
  f: {{type: spline, x: [t, m], basis: truncated, placement: even, knots: [40, 10], interaction_knots: 10}}
"""


@dataclass(frozen=True)
class Cost:
    cpu: float
    megabytes: float
    edf: float


def spawn(*command: object, output: Path | str = os.devnull) -> tuple[float, float]:
    """The CPU seconds and the peak megabytes of a whole process."""
    words = [str(part) for part in command]
    redirect = [(os.POSIX_SPAWN_OPEN, 1, str(output), os.O_WRONLY | os.O_CREAT | os.O_TRUNC, 0o600)]
    pid = os.posix_spawnp(words[0], words, os.environ | {"OPENBLAS_NUM_THREADS": "1"}, file_actions=redirect)
    _, status, usage = os.wait4(pid, 0)
    if status != 0:
        raise subprocess.CalledProcessError(status, words)
    return usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 1024


def ours(options: argparse.Namespace, model: Path, *flags: str) -> Cost:
    run = options.scratch / "run"
    cpu, megabytes = min(spawn(options.build / "gibbous", "run", model, "-o", run, "--quiet", "--threads", 1, *flags) for _ in range(REPEATS))
    return Cost(cpu, megabytes, json.loads((run / "fit.json").read_text())["edf"])


def theirs(options: argparse.Namespace, *arguments: object) -> Cost:
    printed = options.scratch / "printed"
    _, megabytes = spawn("Rscript", ROOT / "bench/mixed/peers.R", *arguments, output=printed)
    cpu, edf = map(float, printed.read_text().split())
    return Cost(cpu, megabytes, edf)


def show(name: str, cost: Cost, beside: Cost | None = None) -> None:
    ratio = f"{cost.cpu / beside.cpu:7.1f} times" if beside else ""
    print(f"{name:44}{cost.cpu:9.3f} s{cost.megabytes:7.0f} MB   edf {cost.edf:7.2f}{ratio}", flush=True)


def write_panel(folder: Path, rows: int) -> Path:
    """Daily yields of bonds that are quoted for different spans of five years. More rows mean more days."""
    chance, days = random.Random(1), round(1.06 * rows / BONDS)
    with open(folder / "panel.csv", "w", encoding="utf-8") as file:
        file.write("bond,t,m,y\n")
        for bond in range(BONDS):
            count = rows // BONDS + (bond < rows % BONDS)
            first, matures, error = chance.randint(0, days - count), 5.2 + 25 * (bond / BONDS) ** 1.5, chance.gauss()
            for day in range(first, first + count):
                t = 5 * day / days
                error = PHI * error + math.sqrt(1 - PHI**2) * chance.gauss()
                level = 5.5 + 0.4 * math.sin(2.5 * t) - 1.5 * (1 + math.sin(1.3 * t)) * math.exp((t - matures) / 6)
                file.write(f"{bond},{day},{matures - t:.5f},{level + 0.3 * math.sin((matures - t) / 4) + 0.05 * error:.5f}\n")
    (folder / "panel.yaml").write_text(PANEL_MODEL)
    return folder / "panel.yaml"


def lakes(options: argparse.Namespace) -> None:
    model = options.shared / "cases/lakes-eblup.yaml"
    if not model.exists():
        print(f"lakes: skipped, as there is no {model}")
        return
    own = ours(options, model, "--set", "bootstrap=1000")
    show("lakes, 1,000 refits: gibbous", own)
    show(f"  mgcv gam, from {options.refits} refits", theirs(options, "lakes", options.shared, options.refits), own)


def panel(options: argparse.Namespace, fitter: str = "bam") -> None:
    own = ours(options, write_panel(options.scratch, ROWS))
    show(f"bonds, {ROWS:,} rows: gibbous", own)
    show(f"  mgcv {fitter}", theirs(options, fitter, options.scratch / "panel.csv"), own)


def steps(options: argparse.Namespace) -> None:
    model = write_panel(options.scratch, ROWS)
    show("bonds, phi by the two steps", ours(options, model, "--set", "errors.phi=by_series"))
    show("bonds, phi by REML", ours(options, model, "--set", "errors.phi="))


def growth(options: argparse.Namespace) -> None:
    before = None
    for rows in (ROWS // 10, ROWS, ROWS * 10):
        cost = ours(options, write_panel(options.scratch, rows))
        show(f"bonds, {rows:,} rows", cost, before)
        before = cost


CASES: dict[str, Callable[[argparse.Namespace], None]] = {
    "lakes": lakes, "bonds-bam": panel, "bonds-gam": lambda options: panel(options, "gam"), "steps": steps, "growth": growth}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--build", type=Path, default=ROOT / "build")
    parser.add_argument("--shared", type=Path, default=ROOT.parent / "shared")
    parser.add_argument("--refits", type=int, default=1000, help="of the peer; fewer are scaled up to 1,000")
    parser.add_argument("cases", nargs="*", metavar="CASE", help=", ".join(CASES))
    options = parser.parse_args()
    if unknown := set(options.cases) - set(CASES):
        parser.error(f"no such case: {', '.join(sorted(unknown))}")
    for case in options.cases or [name for name in CASES if name != "bonds-gam"]:  # that one takes minutes and 5 GB
        with tempfile.TemporaryDirectory() as scratch:
            options.scratch = Path(scratch)
            CASES[case](options)


if __name__ == "__main__":
    main()
