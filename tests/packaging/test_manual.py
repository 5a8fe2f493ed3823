#!/usr/bin/env python3
"""The tutorial works as it is written, and the manual's links lead somewhere."""
import os
import re
import shutil
import subprocess
import tempfile
import unittest
from pathlib import Path

SOURCE = Path(os.environ["GIBBOUS_SOURCE"])
ENVIRONMENT = dict(os.environ, PATH=f"{Path(os.environ['GIBBOUS_PROGRAM']).parent}:{os.environ['PATH']}")


def anchors(page):
    headings = re.findall(r"^#+ (.*)", page.read_text(), re.M)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


class Manual(unittest.TestCase):
    def test_tutorial(self):
        blocks = re.findall(r"```(\w+)\n(.*?)```", (SOURCE / "docs/tutorial.md").read_text(), re.S)
        with tempfile.TemporaryDirectory() as name:
            folder = Path(name)
            for file in (SOURCE / "examples/sids").glob("counties.*"):
                shutil.copy(file, folder)
            for language, text in blocks:
                if language == "yaml":
                    (folder / "deaths.yaml").write_text(text)
                else:
                    subprocess.run(["sh", "-ec", text], cwd=folder, env=ENVIRONMENT, check=True)
            self.assertIn("p_exceed", (folder / "deaths/estimates.csv").read_text())
            self.assertTrue((folder / "deaths-nonwhite/report.html").exists())

    def test_help_lists_just_the_options_of_its_command(self):
        def printed(*words):
            return subprocess.check_output(["gibbous", *words], env=ENVIRONMENT, text=True)

        for command in re.findall(r"^\w+$", printed("--complete"), re.M):
            with self.subTest(command=command):
                page = printed(command, "--help")
                self.assertEqual(set(re.findall(r"^  gibbous (\S+)", page, re.M)), {command})
                self.assertCountEqual([*re.findall(r"^  (?:-o, )?(--\S+)", page, re.M), "--help"],
                                      printed("--complete", command).split())

    def test_links(self):
        pages = [*SOURCE.glob("*.md"), *SOURCE.glob("docs/*.md"), SOURCE / "examples/README.md"]
        links = [(page, *link) for page in pages for link in re.findall(r"\]\(([^):#]*)#?([^):]*)\)", page.read_text())]
        self.assertGreater(len(links), len(pages))
        for page, path, anchor in links:
            with self.subTest(page=page.name, link=f"{path}#{anchor}"):
                target = page.parent / path if path else page
                self.assertTrue(target.exists())
                self.assertTrue(not anchor or anchor in anchors(target))


if __name__ == "__main__":
    unittest.main()
