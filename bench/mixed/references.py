#!/usr/bin/env python3
"""Compares classical fits with every row of reference/mixed/values.csv but the survey group's.

usage: references.py [--shared FOLDER] [GROUP...]
The rows of simulations and of the knots' coverage are left to simulate-mixed and the tests.
"""
import argparse
import array
import bisect
import csv
import json
import math
import statistics
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
Row = dict[str, str]
Found = Iterator[tuple[str, dict[str, float]]]
LONG_RUN = ("method=mcmc", "sampler={draws: 10000}")


def read(path: Path, **where: str) -> list[Row]:
    with open(path, newline="", encoding="utf-8") as file:
        return [row for row in csv.DictReader(file) if where.items() <= row.items()]


class Fit:
    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.json = json.loads((folder / "fit.json").read_text())
        self.value = {row["variable"]: float(row["mean"].replace("NA", "nan")) for row in read(folder / "summary.csv")}

    def column(self, file: str, name: str) -> list[float]:
        return [float(row[name]) for row in read(self.folder / f"{file}.csv")]

    def by_label(self, file: str, name: str) -> dict[str, float]:
        return {next(iter(row.values())): float(row[name].replace("NA", "nan")) for row in read(self.folder / f"{file}.csv")}

    def draws(self, variable: str) -> list[float]:
        names = json.loads((self.folder / "manifest.json").read_text())["variables"]
        found: list[float] = []
        for chain in sorted((self.folder / "draws").glob("*.npy")):
            raw = chain.read_bytes()
            found += array.array("d", raw[10 + int.from_bytes(raw[8:10], "little"):])[names.index(variable)::len(names)]
        return found

    def usual(self, term: str) -> dict[str, float]:
        return {"sigma2_e": self.value.get("sigma", math.nan) ** 2, "sigma2_u": self.value.get(f"sd_{term}", math.nan) ** 2,
                "minus2loglik": self.json.get("minus_2_log_likelihood"), "edf": self.json["edf"],
                "lambda": self.json["lambda"].get(term), "criterion": self.json.get("criterion")}


class Session:
    def __init__(self, shared: Path, scratch: Path) -> None:
        self.shared, self.scratch, self.reference = shared, scratch, shared / "reference/mixed"
        self.runs = self.checked = self.failed = 0

    def fit(self, case: str, *settings: str) -> Fit:
        self.runs += 1
        folder = self.scratch / str(self.runs)
        flags = [part for setting in settings for part in ("--set", setting)]
        done = subprocess.run([ROOT / "build/gibbous", "run", self.shared / f"cases/{case}.yaml", "-o", folder, "--threads", "1", *flags],
                              capture_output=True, text=True, check=False)
        if done.returncode:
            sys.exit(done.stderr)
        return Fit(folder)

    def on(self, data: str, *settings: str) -> Fit:
        return self.fit("lidar-reml", f"data={self.reference}/inputs/{data}.csv", "response=y", *settings)

    def judge(self, what: str, error: float, limit: float) -> None:
        self.checked += 1
        self.failed += not error <= limit
        print(f"{'ok  ' if error <= limit else 'FAIL'}  {what}: off by {error:.2g}, limit {limit:g}")

    def compare(self, got: list[float], file: str, name: str, limit: float) -> None:
        want = [float(row[name]) for row in read(self.reference / file)]
        self.judge(f"{file} {name}", max(abs(g - w) for g, w in zip(got, want, strict=True)), limit)

    def compare_areas(self, fit: Fit, ours: str, rows: list[Row], key: str, name: str, limit: float, relative: bool = True) -> None:
        got = fit.by_label("estimates", ours)
        self.judge(f"areas, {name}", max(abs(got[r[key]] - float(r[name])) / (float(r[name]) if relative else 1) for r in rows), limit)


def lidar(s: Session) -> Found:
    bases = {"tp1": "basis: truncated, degree: 1", "tp2": "basis: truncated", "bspline": "basis: bspline", "radial": "basis: radial"}
    for name, basis in bases.items():
        for method in ("ML", "REML"):
            fit = s.fit("lidar-reml", f"method={method}", f"terms.curve={{type: spline, x: range, knots: 24, {basis}}}")
            yield f"lidar {name} {method}", fit.usual("curve")
        for column in ("fit", "se"):
            s.compare(fit.column("fitted", column), "lidar-fits.csv", f"{name}_{column}", 1e-4)
    fit = s.fit("lidar-reml")
    yield "lidar tp1 REML", {"df_res": fit.json["residual_df"], "simultaneous_95_multiplier": fit.json["simultaneous_multiplier"]["curve"]}
    s.compare(s.fit("lidar-reml", "bands=conditional").column("fitted", "se"), "lidar-fits.csv", "tp1_se_conditional", 1e-4)
    for method in ("GCV", "AIC", "AICc", "CV", "Cp"):
        yield f"lidar tp1 {method}", s.fit("lidar-reml", f"method={method}").usual("curve")
    yield "lidar tp1 df=6", s.fit("lidar-reml", "method=fixed", "terms.curve.df=6").usual("curve")
    vague = "variance ~ inverse_gamma(0.001, 0.001)"
    fit = s.fit("lidar-reml", *LONG_RUN, "priors.b=flat", f"priors.sigma={vague}", f"priors.sd_curve={vague}")
    sigma, sd = fit.draws("sigma"), fit.draws("sd_curve")
    grid = [k / 4 for k in range(-36, 5)]
    edf = [s.fit("lidar-reml", f"terms.curve.lambda={math.exp(r)}").json["edf"] for r in grid]

    def edf_at(r: float) -> float:
        k = min(max(bisect.bisect(grid, r), 1), len(grid) - 1)
        return edf[k - 1] + (edf[k] - edf[k - 1]) * (r - grid[k - 1]) / (grid[k] - grid[k - 1])

    yield "lidar tp1 Bayes", {"mean_sigma2_e": statistics.fmean(v * v for v in sigma), "mean_sigma2_u": statistics.fmean(v * v for v in sd),
                              "mean_edf": statistics.fmean(edf_at(2 * math.log(e / u)) for e, u in zip(sigma, sd))}


def ar(s: Session) -> Found:
    for order in range(3):
        fit = s.fit("series-a-ar1", f"errors.ar={order}")
        yield f"series-a AR{order}", fit.usual("trend") | dict(zip(("phi1", "phi2"), fit.json.get("ar", [])))
        for column in ("fit", "se"):
            s.compare(fit.column("fitted", column), "series-a-fits.csv", f"ar{order}_{column}", 1e-3)


def generalized(s: Session) -> Found:
    for name, method in (("laplace", "reml"), ("pql", "pql")):
        fit = s.fit("coal-poisson", f"method={method}")
        means = fit.column("fitted", "fit")
        yield f"coal {name}", fit.usual("trend")
        s.compare([math.log(m) for m in means], "coal-fits.csv", f"{name}_eta", 1e-3)
        s.compare([se / m for se, m in zip(fit.column("fitted", "se"), means)], "coal-fits.csv", f"{name}_se", 1e-3)
    fit = s.on("gold", "family=poisson", "method=pql_ml", "dispersion=true", "errors={ar: 1, time: t}",
               "terms.curve={type: spline, x: t, basis: truncated, knots: 30, placement: even}")
    yield "gold pql AR1", {"phi1": fit.value["phi_errors"], "dispersion": fit.value["dispersion"]}
    rows = read(s.reference / "inputs/absence.csv")
    days, dates = [int(r["day"]) for r in rows], [int(r["year"]) + (int(r["month"]) - 0.5) / 12 for r in rows]
    x = f"(day - {min(days)}) / {max(days) - min(days)}, (year + (month - 0.5) / 12 - {min(dates)}) / {max(dates) - min(dates)}"
    fit = s.on("absence", "family=binomial", "response=returned", "trials=at_risk", f"terms.curve={{type: spline, x: [{x}], knots: [12, 12]}}")
    hazard, year = max((h, int(r["year"])) for h, r in zip(fit.column("fitted", "fit"), rows) if r["day"] == "3")
    yield "absence laplace", fit.usual("curve") | {"day3_peak_year": year, "day3_peak_hazard": hazard}


def additive(s: Session) -> Found:
    names = ("solar", "wind", "temp")
    terms = ", ".join(f"{n}: {{type: spline, x: {n}, basis: truncated, degree: 1, knots: 8}}" for n in names)
    fit = s.on("ozone", "response=log_ozone", f"terms={{{terms}}}")
    yield "ozone additive", fit.usual("") | {f"lambda_{n}": fit.json["lambda"][n] for n in names}
    for column in ("fit", "se"):
        s.compare(fit.column("fitted", column), "ozone-fits.csv", column, 1e-3)
    panel = ("terms.curve={type: spline, x: [t, m], basis: truncated, placement: even, knots: [12, 6], interaction_knots: 5}",
             "errors={ar: 1, time: t, series: bond, phi: 0.85}")
    fit = s.on("bonds", *panel)
    yield "bonds tensor", fit.usual("") | {f"lambda_{n}": fit.json["lambda"][f"curve_{k}"] for n, k in (("t", 1), ("m", 2), ("c", 12))}
    s.compare(fit.column("fitted", "fit"), "bonds-fits.csv", "fit", 1e-3)
    yield "bonds step 1", {"median_phi": s.on("bonds", *panel, "errors.phi=by_series", "errors.knots=12").value["phi_errors"]}


def adaptive(s: Session) -> Found:
    truth = [float(row["truth"]) for row in read(s.reference / "inputs/doppler.csv")]
    fit, plain = s.fit("doppler-adaptive"), s.fit("doppler-adaptive", "terms.curve.adaptive=false")
    errors = [statistics.fmean((f - t) ** 2 for f, t in zip(one.column("fitted", "fit"), truth)) for one in (fit, plain)]
    yield "doppler adaptive", fit.usual("curve") | {"ase": errors[0], "ase_global": errors[1]}
    s.compare(fit.column("fitted", "se"), "doppler-fits.csv", "se", 0.01)


def milk(s: Session) -> Found:
    rows = read(s.reference / "milk-areas.csv")
    for name, method in (("REML", "reml"), ("ML", "ml"), ("FH", "moments")):
        fit = s.fit("milk-fay-herriot", f"method={method}")
        yield f"milk {name}", {"A": fit.value["sd_area"] ** 2} | {f"beta{k}": b for k, b in enumerate(fit.value.values())}
        s.compare_areas(fit, "mean", rows, "area", f"{name}_eblup", 1e-5)
        s.compare_areas(fit, "mse", rows, "area", f"{name}_mse", 1e-5)


def corn(s: Session) -> Found:
    for crop in ("corn", "soy"):
        rows, fit = read(s.reference / "corn-areas.csv", crop=crop), s.fit("corn-nested-error", f"response={crop}_ha")
        yield f"corn-data {crop}", fit.usual("county") | {f"beta{k}": b for k, b in enumerate(fit.value.values())}
        for name in ("g1", "g2", "g3", "mse"):
            s.compare_areas(fit, name, rows, "county", name, 1e-3)
        finite = s.fit("corn-nested-error", f"response={crop}_ha", "areas.weights=N", "areas.finite=true")
        s.compare_areas(finite, "mean", rows, "county", "eblup_finite", 1e-3, relative=False)


def lakes(s: Session) -> Found:
    def scales(fit: Fit, prefix: str = "") -> dict[str, float]:
        return {f"{prefix}sigma_{theirs}": fit.value[ours] for theirs, ours in (("gamma", "sd_surface"), ("u", "sd_area"), ("e", "sigma"))}

    rows, fit = read(s.reference / "lakes-areas.csv"), s.fit("lakes-eblup", "tests=true", "bootstrap=2000")
    yield "lakes full", fit.usual("") | scales(fit) | {"intercept": fit.value["b_Intercept"], "elev": fit.value["b_elev"]}
    models, ratios = fit.by_label("models", "minus_2_log_likelihood"), fit.by_label("tests", "statistic")
    for theirs, ours in (("spline only", "surface"), ("area only", "area"), ("neither", "no terms")):
        yield f"lakes {theirs}", {"minus2loglik": models[ours]}
    yield "lakes tests", {"LR_area": ratios["area"], "LR_spline": ratios["surface"], "LR_both": ratios["surface and area"]}
    for theirs, ours in (("area", "area"), ("spline", "surface")):
        yield f"lakes null of LR_{theirs}", {"share_below_0.001": fit.by_label("tests", "null_share_zero")[ours],
                                             "quantile_95": fit.by_label("tests", "null_q95")[ours]}
    s.compare_areas(fit, "mse", rows, "huc8", "mse", 1e-3)
    s.compare_areas(fit, "mse_bootstrap", rows, "huc8", "mse_bootstrap", 0.2)
    fit = s.fit("lakes-eblup", "where=year == 2007")
    yield "lakes 2007 rows", scales(fit)
    s.compare_areas(fit, "mean", rows, "huc8", "eblup_2007", 0.1, relative=False)
    s.compare_areas(fit, "mse", rows, "huc8", "mse_2007", 1e-3)
    fit = s.fit("lakes-bayes", *LONG_RUN)
    yield "lakes Bayes halfcauchy", scales(fit, "mean_") | {"mean_elev": fit.value["b_elev"]}
    names = {"beta": "sd_b", "gamma": "sd_surface", "u": "sd_area", "e": "sigma"}
    fit = s.fit("lakes-bayes", *LONG_RUN, *(f"priors.{n}=variance ~ inverse_gamma(0.5, 0.005)" for n in names.values()))
    yield "lakes Bayes invgamma", {"mean_elev": fit.value["b_elev"]} | {
        f"prob_below_10_sigma_{theirs}": statistics.fmean(v < 10 for v in fit.draws(ours)) for theirs, ours in names.items()}


GROUPS: dict[str, Callable[[Session], Found]] = {f.__name__: f for f in (lidar, ar, generalized, additive, adaptive, milk, corn, lakes)}
ELSEWHERE = ("rate", "lakes knots")


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--shared", type=Path, default=ROOT.parent / "shared")
    parser.add_argument("groups", nargs="*", metavar="GROUP", help=", ".join(GROUPS))
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        session = Session(options.shared.resolve(), Path(scratch))
        for group in options.groups or GROUPS:
            found = {(case, name): value for case, values in GROUPS[group](session) for name, value in values.items()}
            for row in read(session.reference / "values.csv", group=group):
                if row["case"] not in ELSEWHERE:
                    want, got = float(row["value"]), found[row["case"], row["quantity"]]
                    error = abs(got - want) / (abs(want) if row["tolerance"][0] == "r" else 1)
                    session.judge(f"{row['case']}, {row['quantity']} = {got:.7g}", error, float(row["tolerance"][1:]))
    print(f"{session.checked - session.failed} passed, {session.failed} failed")
    return 1 if session.failed else 0


if __name__ == "__main__":
    sys.exit(main())
