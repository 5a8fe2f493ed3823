#!/usr/bin/env python3
"""Large BUGS models: how compiling grows with the nodes, and a regression of 425,112 rows."""
import argparse
import math
import random
import tempfile
from pathlib import Path

from measure import read, run

COUNTS = """model {
  for (i in 1:N) {
    y[i] ~ dpois(mu[i])
    log(mu[i]) <- a + b * x[i] + u[group[i]]
  }
  for (g in 1:G) { u[g] ~ dnorm(0, tau) }
  a ~ dflat()
  b ~ dnorm(0, 1.0E-4)
  tau ~ dgamma(1, 0.01)
}"""

# The shape of the prescriptions model of Goudie and others (2020): people within regions, and
# further rows for which the person is not known.
DOSES = """model {
  for (i in 1:linked) {
    dose[i] ~ dnorm(inprod(b[], x[i, ]) + level[region[i]] + slope[region[i]] * source[i] + own[person[i]], prec[1])
  }
  for (i in 1:unlinked) {
    dose2[i] ~ dnorm(shift + level[region2[i]] + slope[region2[i]] * source2[i], prec[2])
  }
  for (p in 1:people) { own[p] ~ dnorm(0, prec[3]) }
  for (r in 1:regions) {
    level[r] ~ dnorm(centre[1], prec[4])
    slope[r] ~ dnorm(centre[2], prec[5])
  }
  for (k in 1:2) { centre[k] ~ dnorm(0, 1.0E-4) }
  for (k in 1:4) { b[k] ~ dnorm(0, 1.0E-4) }
  for (k in 1:5) { spread[k] ~ dunif(0, 10); prec[k] <- pow(spread[k], -2) }
  shift ~ dnorm(0, 1.0E-4)
}"""
LINKED, UNLINKED, PEOPLE, REGIONS = 240_776, 184_336, 20_410, 8
B, SPREAD, SHIFT = (0.1, -0.2, 0.05, 0.3), (0.7, 1.0, 0.6, 0.2, 0.3), -0.1


def write_rows(path: Path, header: str, rows: list[tuple[float, ...]]) -> Path:
    path.write_text("\n".join([header, *(" ".join(f"{v:.6g}" for v in row) for row in rows), "END\n"]))
    return path


def write(path: Path, text: str) -> Path:
    path.write_text(text)
    return path


def compile_times(folder: Path) -> None:
    print("nodes,cpu_seconds,megabytes")
    for nodes in (10_000, 100_000, 1_000_000):
        rows = math.ceil(nodes / 2.1)
        groups = rows // 10
        table = [(random.randrange(6), random.gauss(0, 1), 1 + i % groups) for i in range(rows)]
        costs = [run("check", "--model", write(folder / "model.txt", COUNTS), "--chains", 2, "--data",
                     write(folder / "sizes.txt", f"list(N = {rows}, G = {groups})"),
                     write_rows(folder / "rows.txt", "y[] x[] group[]", table)) for _ in range(3)]
        print(f"{2 * rows + groups},{min(c.cpu for c in costs):.3f},{costs[0].megabytes:.0f}", flush=True)


def simulate_doses(folder: Path) -> list[Path]:
    level = [random.gauss(7, SPREAD[3]) for _ in range(REGIONS)]
    slope = [random.gauss(-0.3, SPREAD[4]) for _ in range(REGIONS)]
    people = [(random.randrange(REGIONS), random.gauss(0, SPREAD[2]),
               (random.gauss(0, 1), random.randrange(2), random.randrange(2), random.gauss(0, 1)))
              for _ in range(PEOPLE)]
    linked, unlinked = [], []
    for i in range(LINKED):
        person, source = i if i < PEOPLE else random.randrange(PEOPLE), random.randrange(2)
        region, own, x = people[person]
        mean = sum(b * v for b, v in zip(B, x)) + level[region] + slope[region] * source + own
        linked.append((random.gauss(mean, SPREAD[0]), *x, region + 1, source, person + 1))
    for _ in range(UNLINKED):
        region, source = random.randrange(REGIONS), random.randrange(2)
        unlinked.append((random.gauss(SHIFT + level[region] + slope[region] * source, SPREAD[1]), region + 1, source))
    return [write(folder / "sizes.txt",
                  f"list(linked = {LINKED}, unlinked = {UNLINKED}, people = {PEOPLE}, regions = {REGIONS})"),
            write_rows(folder / "linked.txt", "dose[] x[,1] x[,2] x[,3] x[,4] region[] source[] person[]", linked),
            write_rows(folder / "unlinked.txt", "dose2[] region2[] source2[]", unlinked)]


def fit_doses(folder: Path) -> None:
    cost = run("bugs", "--model", write(folder / "model.txt", DOSES), "--data", *simulate_doses(folder),
               "--chains", 2, "--warmup", 500, "--draws", 1000, "--threads", 1, "-o", folder / "run")
    summary = {row["variable"]: row for row in read(folder / "run/summary.csv")}
    truth = {"shift": SHIFT, **{f"b[{k + 1}]": v for k, v in enumerate(B)},
             **{f"spread[{k + 1}]": v for k, v in enumerate(SPREAD)}}
    error = max(abs(float(summary[name]["mean"]) - v) / float(summary[name]["sd"]) for name, v in truth.items())
    print("variables,least_ess,largest_rhat,largest_error_in_sds,cpu_seconds,megabytes")
    print(f"{len(summary)},{min(float(row['ess_bulk']) for row in summary.values()):.0f},"
          f"{max(float(row['rhat']) for row in summary.values()):.3f},{error:.1f},{cost.cpu:.1f},{cost.megabytes:.0f}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("what", choices=["compile", "regression"])
    parser.add_argument("--keep", type=Path, help="a folder in which to leave the files")
    options = parser.parse_args()
    random.seed(1)
    with tempfile.TemporaryDirectory() as folder:
        (compile_times if options.what == "compile" else fit_doses)(options.keep or Path(folder))


if __name__ == "__main__":
    main()
