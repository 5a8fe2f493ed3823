#!/usr/bin/env python3
"""The recipes for Python and R load the very draws that the program summarised."""
import csv
import importlib.util
import os
import shutil
import subprocess
import sys
import tempfile
import unittest
from pathlib import Path

EXAMPLES = Path(os.environ["GIBBOUS_SOURCE"], "examples")
ENVIRONMENT = dict(os.environ, PATH=f"{Path(os.environ['GIBBOUS_PROGRAM']).parent}:{os.environ['PATH']}")


def works(*command):
    return shutil.which(command[0]) and subprocess.run(command, capture_output=True).returncode == 0


class Recipes(unittest.TestCase):
    def check(self, interpreter, recipe, columns):
        with tempfile.TemporaryDirectory() as scratch:
            folder = Path(scratch, "a run's $folder")
            printed = subprocess.run([interpreter, EXAMPLES / "calling" / recipe,
                                      EXAMPLES / "sids/sids-car.yaml", folder, "--draws=100"],
                                     env=ENVIRONMENT, check=True, stdout=subprocess.PIPE, text=True)
            summary = list(csv.DictReader((folder / "summary.csv").read_text().splitlines()))
        rows = list(csv.DictReader(printed.stdout.splitlines()))
        self.assertEqual(len(rows), 4)
        for theirs, ours in zip(rows, summary):
            self.assertEqual(theirs["variable"], ours["variable"])
            for column in columns:
                self.assertAlmostEqual(float(theirs[column]) / float(ours[column]), 1, delta=1e-7)

    def test_numpy(self):
        if importlib.util.find_spec("numpy") is None:
            self.skipTest("NumPy is not installed")
        self.check(sys.executable, "draws.py", ["mean", "sd"])

    def test_posterior(self):
        if not works("Rscript", "-e", "library(posterior); library(jsonlite)"):
            self.skipTest("R's posterior and jsonlite are not installed")
        self.check("Rscript", "draws.R", ["mean", "sd", "rhat"])


if __name__ == "__main__":
    result = unittest.main(exit=False).result
    sys.exit(1 if not result.wasSuccessful() else 77 if len(result.skipped) == result.testsRun else 0)
