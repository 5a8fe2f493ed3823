#!/usr/bin/env python3
"""The report, as a reader's browser sees it. usage: test_report.py [PROGRAM]"""
import csv
import json
import math
import os
import subprocess
import sys
import tempfile
import unittest
from pathlib import Path
from xml.etree import ElementTree

sys.dont_write_bytecode = True
import chromium  # noqa: E402

ROOT = Path(__file__).resolve().parents[2]
PROGRAM = Path(sys.argv[1] if len(sys.argv) > 1 else os.environ.get("GIBBOUS_PROGRAM", "build/gibbous")).resolve()
SIDE = 5
TITLE = "</script><b>A & \"B\"</b><!-- <img src=x onerror=alert(1)>"
IDS = ["</script><b>" if k == 12 else "'\"&amp;\\é" if k == 3 else f"area {k + 1}" for k in range(SIDE ** 2)]
MODEL = f"""title: {json.dumps(TITLE)}
data: areas.csv
id: id
family: poisson
response: count
exposure: expected
fixed: [kind]
map: {{file: areas.geojson, id: id}}
terms:
  space: {{type: icar, area: id, neighbours: {{file: areas.geojson, id: id}}}}
"""
MAP = "#maps figure:first-of-type"


def write_inputs(folder):
    """Squares, whose table runs the other way from their map. The middle one has the highest risk."""
    with open(folder / "areas.csv", "w", newline="", encoding="utf-8") as file:
        rows = [[id, 60 if k == 12 else 5 + k * 7 % 20, 15, "<u>" if k % 2 else "</script><i>"]
                for k, id in enumerate(IDS)]
        csv.writer(file).writerows([["id", "count", "expected", "kind"], *reversed(rows)])
    corners = [(0, 0), (1, 0), (1, 1), (0, 1), (0, 0)]
    features = [{"type": "Feature", "properties": {"id": id}, "geometry": {
        "type": "Polygon", "coordinates": [[[k % SIDE + x, k // SIDE + y] for x, y in corners]]}}
        for k, id in enumerate(IDS)]
    (folder / "areas.geojson").write_text(json.dumps({"type": "FeatureCollection", "features": features}))
    (folder / "model.yaml").write_text(MODEL + "ensemble: {threshold: 1}\n")
    (folder / "classical.yaml").write_text(MODEL + "method: pql\n")


def read_column(path, name):
    with open(path, newline="", encoding="utf-8") as file:
        return {row["id"]: float(row[name]) for row in csv.DictReader(file)}


class Report(unittest.TestCase):
    @classmethod
    def setUpClass(cls):
        cls.folder = Path(cls.enterClassContext(tempfile.TemporaryDirectory()))
        cls.browser = chromium.Browser()
        cls.addClassCleanup(cls.browser.close)
        write_inputs(cls.folder)
        cls.gibbous("run", cls.folder / "model.yaml", "-o", "areas")
        cls.shown = None

    @classmethod
    def gibbous(cls, *arguments):
        subprocess.run([PROGRAM, *arguments, "--quiet", "--threads", "1"], cwd=cls.folder, check=True)

    def open(self, run="areas", width=1200):
        """The page stays open from one test to the next, since opening it takes most of the time."""
        if type(self).shown != (run, width):
            self.browser.open(self.folder / run / "report.html", width)
        type(self).shown = run, width

    def figure(self, section):
        return json.loads(self.browser.texts(f"#{section} figure script")[0])

    def tearDown(self):
        page = self.browser
        self.assertEqual(page.errors, [])
        self.assertEqual([url for url in page.requests[1:] if not url.startswith(("data:", "blob:"))], [])
        self.assertEqual(page.value("document.documentElement.scrollWidth - innerWidth"), 0)
        self.assertEqual(page.value("document.querySelectorAll('b, i, u, img').length"), 0)
        self.assertEqual(page.value("""[...document.querySelectorAll('figure')].filter(figure =>
            figure.checkVisibility() && !/<path/.test(figure.innerHTML) ||
            /NaN|Infinity|undefined/.test(figure.innerHTML)).length"""), 0)

    def test_the_verdict_comes_first_and_users_text_stays_text(self):
        self.open()
        self.assertEqual(self.browser.value("[...document.querySelectorAll('section')].map(s => s.id)"),
                         "verdict maps areas ensemble parameters traces priors fit choice model inputs".split())
        self.assertIn("The chains agree", self.browser.texts(".passed .headline")[0])
        self.assertEqual(self.browser.texts("title, h1"), [TITLE, TITLE])
        self.assertIn(IDS[3], self.browser.texts("#areas svg text"))
        self.assertIn("b_kind<u>", self.browser.texts("#parameters td"))
        self.assertNotIn(str(self.folder), (self.folder / "areas/report.html").read_text())

    def test_hovering_over_an_area_gives_its_own_values(self):
        self.open()
        for column, row in (2, 2), (3, 0), (0, 4):
            self.browser.hover(f"{MAP} svg g", (column + 0.5) / SIDE, 1 - (row + 0.5) / SIDE)
            id, *lines = self.browser.texts(".tip:not([hidden]) div")
            self.assertEqual(id, IDS[row * SIDE + column])
            values = dict(line.split(": ") for line in lines)
            for label, name in ("Posterior mean", "mean"), ("GCB", "gcb"), ("97.5% point", "q97.5"):
                want = read_column(self.folder / "areas/estimates.csv", name)[id]
                self.assertAlmostEqual(float(values[label]) / want, 1, delta=0.0051)

    def test_the_switch_recolours_the_map_on_one_scale(self):
        self.open()
        maps, scales = set(), set()
        for k, name in enumerate(["Raw", "Posterior mean", "CB", "GCB", "Triple-goal"]):
            self.browser.click(f".switch button:nth-child({k + 1})")
            title, *scale = self.browser.texts(f"{MAP} svg text")
            self.assertTrue(title.endswith(f"· {name}"))
            self.assertEqual(self.browser.texts("[aria-pressed=true]"), [name])
            maps.add(self.browser.value(f"document.querySelector('{MAP} svg g').innerHTML"))
            scales.add(tuple(scale))
        self.assertEqual((len(maps), len(scales)), (5, 1))

    def test_tables_sort_turn_pages_and_search(self):
        self.open()
        means = read_column(self.folder / "areas/estimates.csv", "mean")

        def column(k):
            return self.browser.texts(f"#areas tbody:first-of-type td:nth-child({k})")

        self.browser.click("#areas th:nth-child(3)")
        rising = column(3)
        self.browser.click("#areas .controls button:nth-of-type(2)")
        rising += column(3)
        for shown, mean in zip(rising, sorted(means.values()), strict=True):
            self.assertAlmostEqual(float(shown), mean, delta=0.0051)
        self.browser.click("#areas th:nth-child(3)")
        self.assertEqual(column(1)[0], IDS[12])
        self.browser.type("#areas input", "AREA 2")
        self.assertEqual(set(column(1)), {id for id in IDS if id.startswith("area 2")})

    def test_a_figure_is_saved_as_svg(self):
        self.open()
        with tempfile.TemporaryDirectory() as downloads:
            saved = self.browser.download("#areas .save", downloads)
            self.assertEqual(saved.name, "Estimates-in-order.svg")
            picture = ElementTree.parse(saved).getroot()
        self.assertEqual(picture.tag, "{http://www.w3.org/2000/svg}svg")
        self.assertIn(IDS[12], picture.itertext())

    def test_further_traces_can_be_chosen(self):
        self.open()
        self.browser.value("""{ const select = document.querySelector('.chooser select');
            select.selectedIndex = 2; select.dispatchEvent(new Event('change')) }""")
        self.assertEqual(self.browser.texts(".chooser .panel:not([hidden]) h3"),
                         self.browser.texts(".chooser option")[2:3])

    def test_with_a_phone_nothing_overflows_and_in_print_no_row_is_hidden(self):
        self.open(width=360)
        self.browser.value("""addEventListener('beforeprint', () =>
            window.printed = document.querySelectorAll('#areas tbody:first-of-type tr').length)""")
        self.assertTrue(self.browser.pdf().startswith(b"%PDF"))
        self.assertEqual(self.browser.value("printed"), len(IDS))

    def test_with_a_smooth_the_curve_meets_the_fitted_values(self):
        self.gibbous("run", ROOT / "examples/mcycle/mcycle-spline.yaml", "--draws", "250", "-o", "curve")
        self.open("curve")
        band, data, line = self.figure("curves")["layers"]
        self.assertEqual(len(data["x"]), 133)
        for values, name in (line["y"], "mean"), (band["y"], "q2.5"), (band["upper"], "q97.5"):
            fitted = read_column(self.folder / "curve/estimates.csv", name)
            self.assertAlmostEqual(values[0], fitted["1"], delta=0.01)
            self.assertAlmostEqual(values[-1], fitted["133"], delta=0.01)
        _, _, prior = self.figure("priors")["layers"]  # sigma^2 is inverse gamma(0.001, 0.001)
        for x, density in zip(prior["x"], prior["y"]):
            self.assertAlmostEqual(density * x / prior["y"][0] / prior["x"][0], 1, delta=0.001)

    def test_with_other_programs_draws_a_failure_is_shown(self):
        self.gibbous("report", *(ROOT / "tests/reference/exchange").glob("stan_*.csv"), "--variable", "m",
                     "--title", TITLE, "-o", "stan")
        self.open("stan")
        self.assertIn("log_lik[1] has a tail ESS", self.browser.texts(".failed li")[0])
        self.assertTrue(self.browser.texts(".panel h3.fails")[0].startswith("log_lik[1]"))

    def test_without_draws_there_are_maps_but_no_chains(self):
        self.gibbous("run", "classical.yaml", "-o", "classical")
        self.open("classical")
        self.assertEqual(self.browser.texts("#traces"), [])
        self.assertEqual(self.browser.texts(".switch button"), ["Raw", "Model"])
        self.browser.hover(f"{MAP} svg g")
        self.assertEqual(self.browser.texts(".tip div")[:2], [IDS[12], "Raw: 4"])

    def test_with_means_that_overflow_the_page_still_draws(self):
        self.gibbous("run", ROOT / "examples/sids/sids-bym.yaml", "--prior-only", "--chains", "1",
                     "--draws", "200", "-o", "prior")
        self.open("prior")
        self.assertIn("overflows", self.browser.texts(".doubts")[0])
        self.assertEqual(set(self.browser.texts("#areas td:is(:nth-child(3), :nth-child(4))")), {"–"})

    def test_with_time_and_a_surface(self):
        with open(self.folder / "years.csv", "w", newline="", encoding="utf-8") as file:
            csv.writer(file).writerows([["id", "year", "east", "north", "y"]] + [
                [id, year, k % SIDE, k // SIDE, 10 * (year - 2000) + k % SIDE + math.sin(k * year)]
                for k, id in enumerate(IDS) for year in (2001, 2002, 2003)])
        (self.folder / "years.yaml").write_text("""data: years.csv
id: [id, year]
response: y
map: {file: areas.geojson, id: id}
sampler: {chains: 1, warmup: 100, draws: 100}
terms:
  trend: {type: rw1, time: year}
  surface: {type: spline, x: [east, north], knots: 6}
""")
        self.gibbous("run", "years.yaml", "-o", "years")
        self.open("years")
        self.browser.value("""{ const select = document.querySelector('#maps select');
            select.value = '2003'; select.dispatchEvent(new Event('change')) }""")
        self.browser.hover(f"{MAP} svg g")
        self.assertAlmostEqual(float(self.browser.texts(".tip div")[2].split(": ")[1]), 32, delta=1)
        for got, want in zip(self.figure("curves")["layers"][-1]["y"], [12, 22, 32], strict=True):
            self.assertAlmostEqual(got, want, delta=0.5)
        self.browser.hover("#curves .plots svg", 0.9, 0.4)
        height, east, _ = (float(line.split(": ")[1]) for line in self.browser.texts(".tip div"))
        self.assertAlmostEqual(height, 20 + east, delta=0.7)


if __name__ == "__main__":
    if chromium.PROGRAM is None:
        print("skipped: chromium is not installed")
        sys.exit(77)
    unittest.main(argv=sys.argv[:1], verbosity=2)
