#!/usr/bin/env python3
"""Measures gibbous beside its peers, one after another. docs/performance.md has the method."""
import argparse
import csv
import json
import os
import shlex
import statistics
import subprocess
import sys
import tempfile
import time
from dataclasses import dataclass
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
SEEDS = (1, 2, 3)
# These are not in Debian, and one that is missing, fails or takes too long is left out.
OPTIONAL_PEERS = ("nimble", "carbayes", "openbugs")
LONGEST_PEER_SECONDS = 600


@dataclass(frozen=True)
class Case:
    draws: int  # for each chain: no more than the peers keep
    peers: tuple[str, ...] = ("stan", "jags")


CASES = {
    "sids-bym": Case(10_000),
    "oral-bym": Case(2_500),
    "grid-bym": Case(1_000),
    "sids-car": Case(10_000, ("stan", "stan-marginal", "jags")),
    "mcycle-spline": Case(10_000),
}


@dataclass(frozen=True)
class Cost:
    cpu: float
    wall: float
    megabytes: float


def model_file(case: str) -> Path:
    return ROOT / "examples" / case.rsplit("-", 1)[0] / f"{case}.yaml"


def run_gibbous(program: Path, case: str, folder: Path, *flags: object) -> Cost:
    """The cost of the whole process, from its start to its exit."""
    command = [str(part) for part in (program, "run", model_file(case), "-o", folder, "--quiet", *flags)]
    start = time.monotonic()
    _, status, usage = os.wait4(os.posix_spawn(command[0], command, os.environ), 0)
    if status != 0:
        raise SystemExit(f"failed: {' '.join(command)}")
    return Cost(usage.ru_utime + usage.ru_stime, time.monotonic() - start, usage.ru_maxrss / 1024)


def fresh_run(program: Path, case: str, *flags: object) -> Cost:
    with tempfile.TemporaryDirectory() as folder:
        return run_gibbous(program, case, Path(folder), *flags)


def least_ess(folder: Path, column: str) -> float:
    """Over the variables that the peers monitor: the scalars, and every eta."""
    with open(folder / "summary.csv", newline="", encoding="utf-8") as file:
        return min(float(row[column]) for row in csv.DictReader(file)
                   if "[" not in row["variable"] or row["variable"].startswith("eta["))


def gibbous_rates(program: Path, case: str, draws: int) -> tuple[float, float]:
    """Bulk and tail ESS per CPU second. A seed repeats its draws, so a second run gives their ESS."""
    bulk, tail = [], []
    for seed in SEEDS:
        flags = ("--draws", draws, "--seed", seed)
        seconds = fresh_run(program, case, *flags, "--threads", 1, "--sample-only").cpu
        with tempfile.TemporaryDirectory() as folder:
            run_gibbous(program, case, Path(folder), *flags)
            bulk.append(least_ess(Path(folder), "ess_bulk") / seconds)
            tail.append(least_ess(Path(folder), "ess_tail") / seconds)
    return statistics.median(bulk), statistics.median(tail)


def peer_rate(peer: str, case: str, cache: Path) -> float | None:
    rscript = shlex.split(os.environ.get(f"RSCRIPT_{peer.upper()}", "Rscript"))
    done = subprocess.run(["timeout", str(LONGEST_PEER_SECONDS), *rscript, ROOT / "bench/peers/run.R", peer, case],
                          capture_output=True, text=True,
                          env={"PEER_CACHE": str(cache), **os.environ, "OPENBLAS_NUM_THREADS": "1"}, check=False)
    print(f"{peer}, {case}: exit status {done.returncode}\n{done.stderr}{done.stdout}", file=sys.stderr, flush=True)
    if done.returncode != 0 and peer in OPTIONAL_PEERS:
        return None
    if done.returncode != 0:
        raise SystemExit(f"{peer} failed on {case}")
    return float(done.stdout.strip().split(",")[5])


def print_speed(build: Path, cases: list[str]) -> None:
    print("Least ESS per CPU second, warm-up counted\n")
    print("| Case | gibbous, bulk | gibbous, tail | Peers, bulk | Ratio to the best | Ratio at 1,000 draws |")
    print("|---|---:|---:|---|---:|---:|", flush=True)
    for case in cases:
        bulk, tail = gibbous_rates(build / "gibbous", case, CASES[case].draws)
        short = bulk if CASES[case].draws == 1000 else gibbous_rates(build / "gibbous", case, 1000)[0]
        peers = {peer: rate for peer in CASES[case].peers + OPTIONAL_PEERS
                 if (rate := peer_rate(peer, case, build / "peer-cache")) is not None}
        listed = "; ".join(f"{peer} {rate:,.{0 if rate > 10 else 2}f}" for peer, rate in peers.items())
        best = max(peers.values())
        print(f"| `{case}` | {bulk:,.0f} | {tail:,.0f} | {listed} | {bulk / best:.0f} | {short / best:.0f} |",
              flush=True)


def print_iterations(build: Path, cases: list[str]) -> None:
    print("\nAn iteration, beside the least that its sparse algebra could take\n", flush=True)
    subprocess.run(["ninja", "-C", build, "bench/iteration"], check=True, stdout=subprocess.DEVNULL)
    subprocess.run([build / "bench/iteration", *(model_file(case).relative_to(ROOT) for case in cases)],
                   cwd=ROOT, check=True)


def stage_seconds(program: Path, case: str) -> tuple[float, float]:
    """The CPU seconds of the sampling, and of all that follows it."""
    with tempfile.TemporaryDirectory() as folder:
        run_gibbous(program, case, Path(folder), "--threads", 1)
        seconds = json.loads(Path(folder, "manifest.json").read_text(encoding="utf-8"))["cpu_seconds"]
    return seconds["sample"], seconds["summary"] + seconds["ensemble"] + seconds["report"]


def thread_gain(program: Path, case: str) -> float:
    flags = ("--sample-only", "--draws", CASES[case].draws, "--threads")
    return fresh_run(program, case, *flags, 1).wall / fresh_run(program, case, *flags, 2).wall


def print_whole_runs(build: Path, cases: list[str]) -> None:
    program = build / "gibbous"
    print("\nA whole run with default settings\n")
    print("| Case | Wall seconds | Peak MB | Sampling, CPU s | Post stage, CPU s | Two threads' gain in sampling |")
    print("|---|---:|---:|---:|---:|---:|")
    for case in cases:
        runs = [fresh_run(program, case) for _ in SEEDS]
        sampling, post = map(statistics.median, zip(*(stage_seconds(program, case) for _ in SEEDS)))
        gain = statistics.median(thread_gain(program, case) for _ in SEEDS)
        print(f"| `{case}` | {statistics.median(run.wall for run in runs):.2f} | {max(run.megabytes for run in runs):.0f} "
              f"| {sampling:.3g} | {post:.3g} | {gain:.2f} |", flush=True)


TABLES = {"rates": print_speed, "iterations": print_iterations, "runs": print_whole_runs}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--build", type=Path, default=ROOT / "build")
    parser.add_argument("--table", choices=TABLES, help="print only this one")
    parser.add_argument("cases", nargs="*", metavar="CASE", help=", ".join(CASES))
    options = parser.parse_args()
    if unknown := set(options.cases) - set(CASES):
        parser.error(f"no such case: {', '.join(sorted(unknown))}")
    cases = options.cases or list(CASES)
    for table in [options.table] if options.table else TABLES:
        TABLES[table](options.build.resolve(), cases)


if __name__ == "__main__":
    main()
