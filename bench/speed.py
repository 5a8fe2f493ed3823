#!/usr/bin/env python3
"""Measures gibbous beside its peers, one after another. docs/performance.md has the method."""
import argparse
import csv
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


def run_gibbous(program: Path, case: str, folder: Path, *flags: object) -> Cost:
    """The cost of the whole process, from its start to its exit."""
    model = ROOT / "examples" / case.rsplit("-", 1)[0] / f"{case}.yaml"
    command = [str(part) for part in (program, "run", model, "-o", folder, "--quiet", *flags)]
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


def print_whole_runs(program: Path, cases: list[str]) -> None:
    print("\nA whole run with default settings, against the same run with --sample-only\n")
    print("| Case | Wall seconds | Wall ratio | CPU ratio | Peak memory, MB |")
    print("|---|---:|---:|---:|---:|")
    for case in cases:
        pairs = [(fresh_run(program, case), fresh_run(program, case, "--sample-only")) for _ in SEEDS]
        wall = statistics.median(whole.wall for whole, _ in pairs)
        wall_ratio = statistics.median(whole.wall / part.wall for whole, part in pairs)
        cpu_ratio = statistics.median(whole.cpu / part.cpu for whole, part in pairs)
        megabytes = max(whole.megabytes for whole, _ in pairs)
        print(f"| `{case}` | {wall:.2f} | {wall_ratio:.1f} | {cpu_ratio:.1f} | {megabytes:.0f} |", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--build", type=Path, default=ROOT / "build")
    parser.add_argument("cases", nargs="*", metavar="CASE", help=", ".join(CASES))
    options = parser.parse_args()
    if unknown := set(options.cases) - set(CASES):
        parser.error(f"no such case: {', '.join(sorted(unknown))}")
    cases = options.cases or list(CASES)
    print_speed(options.build.resolve(), cases)
    print_whole_runs(options.build.resolve() / "gibbous", cases)


if __name__ == "__main__":
    main()
