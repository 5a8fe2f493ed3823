#!/usr/bin/env python3
"""Runs the classic BUGS examples from their own files, and compares them with published results.

A mean agrees if it is within the larger of 4 combined Monte Carlo errors and 0.2 posterior sd.
Four tables get twice that: they come from slowly mixing runs whose errors are understated."""
import argparse
import csv
import math
import subprocess
import sys
import tempfile
from dataclasses import dataclass
from pathlib import Path

from measure import Row, read, run

VOLUMES = {
    "1": "Rats Pumps Dogs Seeds Surgical Surgicalrand Magnesium Salm Equiv Dyes Stacks Epil Blockers "
         "Oxford Lsat Bones Inhalers Mice Kidney Leuk Leukfr",
    "2": "Dugongs Otrees OtreesMVN Biopsies Eyes Hearts Air Cervix Jaws BiRats Schools Ice Beetles "
         "Aligators Endo Stagnantc Asia t-df",
    "GeoBUGS": "Scotland Scotland1 LHA Elevation Forest MVCAR Shared Pollution",
}
# The published table that goes with a shipped file. That of Blockers is for normal effects, and the
# file has t effects, whose sigma is another quantity.
TABLES = {"Stacks": "Stacks:normal", "t-df": "t-df:continuous", "Blockers": "Blockers:normal"}
NOT_COMPARED = {("Blockers", "sigma"), ("Scotland", "b.mean")}
RENAMED = {"sigma.C": "sigmaC"}
# Sweeps for each draw, where mixing is slow.
THINNING = {"Otrees": 2, "Eyes": 2, "Biopsies": 3, "Inhalers": 2}
INEXACT = {"OtreesMVN", "Leukfr", "Ice", "Air"}


@dataclass(frozen=True)
class Outcome:
    nodes: int
    worst: str
    share: float  # of the tolerance that the worst node uses
    least_ess: float
    seconds: float


def find(folders: list[Path], name: str, part: str) -> Path | None:
    places = (folder / below / f"{name}{part}{ending}" for folder in folders
              for below in ("doc/Examples", "doc/GeoBUGS/Examples", "Examples", ".")
              for ending in (".txt", ".odc.cp"))
    return next((place for place in places if place.exists()), None)


def compare(options: argparse.Namespace, name: str, wanted: list[Row]) -> Outcome:
    inits = [path for part in ("inits", "inits1") if (path := find(options.corpus, name, part))]
    with tempfile.TemporaryDirectory() as folder:
        command = ["bugs", "--model", find(options.corpus, name, "model"),
                   "--data", find(options.corpus, name, "data"), *(["--inits", *inits] if inits else []),
                   "--monitor", ",".join(row["node"] for row in wanted), "--chains", 2, "--warmup", 1000,
                   "--draws", options.draws, "--thin", THINNING.get(name, 1), "--seed", options.seed,
                   "--threads", 1, "-o", folder, *(["--no-blocks"] if options.no_blocks else [])]
        seconds = run(*command).cpu
        got = {row["variable"]: row for row in read(Path(folder) / "summary.csv")}
    shares, sizes = {}, []
    for row in wanted:
        ours = got.get(row["node"])
        if ours is None or ours["mcse_mean"] == "NA":
            # A constant has no monitor, and a node that never moved has no error.
            mean = float(ours["mean"]) if ours else float(row["mean"])
            shares[row["node"]] = abs(mean - float(row["mean"])) / max(0.2 * float(row["sd"]), 1e-3) \
                if ours or float(row["sd"]) == 0 else math.inf
            continue
        error = math.hypot(float(row["mc_error"]), float(ours["mcse_mean"]))
        shares[row["node"]] = abs(float(ours["mean"]) - float(row["mean"])) / max(4 * error, 0.2 * float(row["sd"]))
        sizes.append(float(ours["ess_bulk"]))
    worst = max(shares, key=lambda node: shares[node])
    return Outcome(len(wanted), worst, shares[worst], min(sizes), seconds)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("corpus", type=Path, nargs="+",
                        help="the OpenBUGS folder, then MultiBUGS's text edition for the files that it lacks")
    parser.add_argument("--published", type=Path, required=True, help="CSV: example,node,mean,sd,mc_error")
    parser.add_argument("--only", nargs="+", metavar="NAME")
    parser.add_argument("--draws", type=int, default=3000)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--no-blocks", action="store_true")
    options = parser.parse_args()
    published = [{**row, "node": RENAMED.get(row["node"], row["node"])} for row in read(options.published)]
    out = csv.writer(sys.stdout, lineterminator="\n")
    out.writerow(["example", "volume", "nodes", "worst_node", "share_of_tolerance", "agrees", "least_ess", "cpu_seconds"])
    failures = 0
    for volume, names in VOLUMES.items():
        for name in (name for name in names.split() if not options.only or name in options.only):
            wanted = [row for row in published
                      if row["example"] == TABLES.get(name, name) and (name, row["node"]) not in NOT_COMPARED]
            try:
                outcome = compare(options, name, wanted)
            except subprocess.CalledProcessError:
                outcome = Outcome(len(wanted), "did not run", math.inf, 0, 0)
            agrees = outcome.share <= (2 if name in INEXACT else 1)
            failures += not agrees
            out.writerow([name, volume, outcome.nodes, outcome.worst, f"{outcome.share:.2f}",
                          "yes" if agrees else "no", f"{outcome.least_ess:.0f}", f"{outcome.seconds:.2f}"])
            sys.stdout.flush()
    return 1 if failures else 0


if __name__ == "__main__":
    sys.exit(main())
