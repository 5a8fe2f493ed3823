"""Runs gibbous, and loads its draws with NumPy.

    python3 draws.py MODEL.yaml FOLDER
"""
import json
import subprocess
import sys
from pathlib import Path

import numpy as np


def run_gibbous(model, folder, *options):
    subprocess.run(["gibbous", "run", "--quiet", "-o", folder, *options, "--", model], check=True)
    return read_draws(folder)


def read_draws(folder):
    """Maps each variable's name to an array of chains x draws."""
    manifest = json.loads(Path(folder, "manifest.json").read_text(encoding="utf-8"))
    chains = range(1, manifest["sampler"]["chains"] + 1)
    draws = np.stack([np.load(Path(folder, "draws", f"chain-{k}.npy")) for k in chains])
    return {name: draws[:, :, v] for v, name in enumerate(manifest["variables"])}


if __name__ == "__main__":
    print("variable,mean,sd")
    for name, values in list(run_gibbous(*sys.argv[1:]).items())[:4]:
        print(f"{name},{values.mean():.10g},{values.std(ddof=1):.10g}")
