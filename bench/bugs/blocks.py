#!/usr/bin/env python3
"""Least bulk ESS per CPU second of a BUGS model, beside the same model given as a model file."""
import statistics
import tempfile
from pathlib import Path

from measure import ROOT, run, summarise

EXAMPLES = ROOT / "examples"
CASES = {  # draws for each chain, the scalars, and the data files
    "oral-bym": (2_500, ["b_Intercept", "sd_space", "sd_noise"], ["data"]),
    "mcycle-spline": (10_000, ["b_Intercept", "b_t", "sigma", "sd_curve"], ["data", "rows"]),
}


def rate(scalars: list[str], *words: object) -> float:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name) / "run"
        seconds = run(*words, "--threads", 1, "--sample-only", "-o", folder).cpu
        return min(float(row["ess_bulk"]) for variable, row in summarise(folder).items()
                   if variable in scalars or variable.startswith("eta[")) / seconds


def main() -> None:
    print("case,model_file,bugs,share")
    for case, (draws, scalars, data) in CASES.items():
        file, bugs = [], []
        for seed in range(1, 6):
            common = ("--chains", 4, "--warmup", 1000, "--draws", draws, "--seed", seed)
            file.append(rate(scalars, "run", EXAMPLES / case.split("-")[0] / f"{case}.yaml", *common))
            bugs.append(rate(scalars, "bugs", "--model", EXAMPLES / f"bugs/{case}-model.txt", "--data",
                             *(EXAMPLES / f"bugs/{case}-{part}.txt" for part in data),
                             "--monitor", ",".join([*scalars, "eta"]), *common))
        rates = statistics.median(file), statistics.median(bugs)
        print(f"{case},{rates[0]:.0f},{rates[1]:.0f},{rates[1] / rates[0]:.2f}", flush=True)


if __name__ == "__main__":
    main()
