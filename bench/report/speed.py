#!/usr/bin/env python3
"""Measures the summary beside R's posterior, and the report of 10,000 areas in Chromium, on one
thread. docs/report.md has the method. It needs about 5 GB of scratch space."""
import argparse
import csv
import json
import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
sys.dont_write_bytecode = True
sys.path.insert(0, str(ROOT / "tests/browser"))
from chromium import Browser  # noqa: E402

REPEATS, WIGGLES = 3, 10


def spawn(*command):
    """The CPU seconds and the peak megabytes of a whole process."""
    process = subprocess.Popen([str(part) for part in command], stdout=subprocess.DEVNULL)
    _, status, usage = os.wait4(process.pid, 0)
    if status != 0:
        raise subprocess.CalledProcessError(status, command)
    return usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 1024


def make_draws(options, variables):
    run = options.scratch / f"draws-{variables}"
    spawn(options.build / "bench/simulate-draws", variables, run)
    return run


def summarise(options, source, *flags):
    return spawn(options.build / "gibbous", "summary", source, "--threads", 1, "--quiet", *flags)


def summary(options):
    if not (options.build / "bench/simulate-draws").exists():
        spawn("ninja", "-C", options.build, "bench/simulate-draws")
    small, large = make_draws(options, 10_000), make_draws(options, 100_000)
    pairs = [(summarise(options, small), summarise(options, large)) for _ in range(REPEATS)]
    (cpu, megabytes), (more_cpu, more_megabytes) = map(min, zip(*pairs))
    print(f"10,000 variables: {cpu:.2f} s, {megabytes:.0f} MB")
    print(f"100,000 variables: {more_cpu:.2f} s, {more_megabytes:.0f} MB; {more_cpu / cpu:.1f} times as long")
    shutil.rmtree(large)
    times = {"the run folder": cpu}
    for kind in "stan-csv", "coda":
        files = options.scratch / kind
        spawn(options.build / "gibbous", "export", small, "--format", kind, "-o", files)
        times[kind] = summarise(options, files)[0]
        shutil.rmtree(files)
    summarise(options, small, "-o", options.scratch / "summary")
    seconds, gap = map(float, subprocess.check_output(
        ["Rscript", ROOT / "bench/report/summarise.R", options.scratch / "summary",
         str(options.peer_variables)]).split())
    seconds *= 10_000 / options.peer_variables
    print(f"posterior, from {options.peer_variables} variables: {seconds:.1f} s; relative gap {gap:.1g}")
    for source, own in times.items():
        print(f"from {source}: {own:.2f} s, {seconds / own:.0f} times faster")


def outline(row, column):
    """A cell with wavy borders that it shares with its neighbours, as real areas have."""
    steps = [k / WIGGLES for k in range(WIGGLES)]
    ring = ([(column + s, row) for s in steps] + [(column + 1, row + s) for s in steps] +
            [(column + 1 - s, row + 1) for s in steps] + [(column, row + 1 - s) for s in steps])
    return [[1000 * x + round(WIGGLES * y) * 37 % 90, 1000 * y + round(WIGGLES * x) * 53 % 90]
            for x, y in ring + ring[:1]]


def page(options):
    folder = Path(shutil.copytree(ROOT / "examples/grid", options.scratch / "grid"))
    with open(folder / "cells.csv") as cells:
        features = [{"type": "Feature", "properties": {"id": cell["id"]}, "geometry": {
            "type": "Polygon", "coordinates": [outline(int(cell["row"]), int(cell["col"]))]}}
            for cell in csv.DictReader(cells)]
    (folder / "cells.geojson").write_text(json.dumps({"type": "FeatureCollection", "features": features}))
    spawn(options.build / "gibbous", "run", folder / "grid-bym.yaml", "--set", "map.file=cells.geojson",
          "--set", "map.id=id", "-o", folder / "run", "--quiet", "--threads", 1)
    report = folder / "run/report.html"
    print(f"report of {len(features)} areas: {report.stat().st_size / 1e6:.1f} MB")
    browser = Browser()
    browser.call("Performance.enable", timeDomain="threadTicks")

    def busy():
        metrics = browser.call("Performance.getMetrics")["metrics"]
        return next(each["value"] for each in metrics if each["name"] == "TaskDuration")

    browser.open(report)
    browser.settle()
    print(f"{'open':24}{1000 * busy():6.0f} ms of the page's thread")
    for name, action in {"first hover": lambda: browser.hover("#maps svg"),
                         "hover": lambda: browser.hover("#maps svg", 0.45),
                         "switch the map": lambda: browser.click(".switch button"),
                         "sort the table": lambda: browser.click("#areas th:nth-child(3)"),
                         "search it": lambda: browser.type("#areas input", "77")}.items():
        before = busy()
        action()
        browser.settle()
        print(f"{name:24}{1000 * (busy() - before):6.0f} ms")
    errors = browser.errors
    browser.close()
    if errors:
        sys.exit(f"the page has errors: {errors}")
    if options.keep:
        shutil.copy(report, options.keep)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", help="summary, page, or by default both")
    parser.add_argument("--build", type=Path, default=ROOT / "build")
    parser.add_argument("--peer-variables", type=int, default=10_000, help="fewer, to save R's time")
    parser.add_argument("--keep", type=Path, help="where to copy the report")
    options = parser.parse_args()
    sys.stdout.reconfigure(line_buffering=True)
    with tempfile.TemporaryDirectory() as scratch:
        options.scratch = Path(scratch)
        for part in options.parts or ["summary", "page"]:
            {"summary": summary, "page": page}[part](options)


if __name__ == "__main__":
    main()
