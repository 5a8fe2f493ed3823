#!/usr/bin/env python3
"""Installs the build into an empty folder, and uses it from there."""
import json
import os
import re
import subprocess
import tempfile
import unittest
from pathlib import Path

BUILD = Path(os.environ["GIBBOUS_PROGRAM"]).parent


class Installed(unittest.TestCase):
    @classmethod
    def setUpClass(cls):
        cls.scratch = tempfile.TemporaryDirectory()
        cls.root = Path(cls.scratch.name)
        subprocess.run(["meson", "install", "-C", BUILD, "--no-rebuild", "--quiet",
                        "--destdir", cls.root], check=True)
        options = json.loads((BUILD / "meson-info/intro-buildoptions.json").read_text())
        option = {each["name"]: each["value"] for each in options}
        cls.prefix = cls.root / option["prefix"].lstrip("/")
        cls.lib = cls.prefix / option["libdir"]

    @classmethod
    def tearDownClass(cls):
        cls.scratch.cleanup()

    def shell(self, command):
        environment = dict(os.environ, PATH=f"{self.prefix}/bin:{os.environ['PATH']}",
                           PREFIX=self.prefix, LD_LIBRARY_PATH=self.lib,
                           PKG_CONFIG_PATH=self.lib / "pkgconfig", PKG_CONFIG_SYSROOT_DIR=self.root,
                           PKG_CONFIG_ALLOW_SYSTEM_CFLAGS="1", PKG_CONFIG_ALLOW_SYSTEM_LIBS="1")
        done = subprocess.run(["bash", "-ec", command], cwd=self.root, env=environment,
                              capture_output=True, text=True)
        self.assertEqual(done.returncode, 0, done.stderr)
        return done.stdout

    def test_the_main_example_runs(self):
        self.shell("gibbous run --strict $PREFIX/share/gibbous/examples/sids/sids-bym.yaml -o run")
        self.assertTrue((self.root / "run/report.html").exists())
        self.assertEqual(os.readlink(self.prefix / "bin/gibbous-bugs"), "gibbous")

    def test_a_program_builds_with_pkg_config(self):
        printed = self.shell("""cc -Wall -Wextra -Werror -o example \
            $PREFIX/share/gibbous/examples/calling/from_arrays.c $(pkg-config --cflags --libs gibbous)
            ./example""")
        risks = [float(risk) for risk in re.findall(r"risk of \w: (.*)", printed)]
        self.assertEqual(len(risks), 8)
        self.assertAlmostEqual(risks[3], 90 / 61, delta=0.15)
        self.assertIn("libgibbous.so.0", self.shell("readelf -d example"))
        self.assertEqual(self.shell("gibbous --version").split()[1],
                         self.shell("pkg-config --modversion gibbous").strip())

    def test_each_header_stands_alone(self):
        self.shell("""for header in $PREFIX/include/gibbous/*.h; do
            echo 'int used;' | cc -std=c11 -Wpedantic -Werror -fsyntax-only -xc - \
                -include $header $(pkg-config --cflags gibbous); done""")

    def test_the_library_exports_its_public_functions_and_nothing_else(self):
        headers = "".join(path.read_text() for path in self.prefix.glob("include/gibbous/*.h"))
        public = re.findall(r"^GB_PUBLIC[^(]*\b(\w+)\(", headers, re.MULTILINE)
        exported = self.shell("nm -D --defined-only $LD_LIBRARY_PATH/libgibbous.so").split()[2::3]
        self.assertIn("gb_run", public)
        self.assertCountEqual(exported, public)

    def completions(self, line):
        return self.shell(f""". $PREFIX/share/bash-completion/completions/gibbous
            COMP_WORDS=({line}); COMP_CWORD=$((${{#COMP_WORDS[@]}} - 1))
            _gibbous gibbous || true; echo "${{COMPREPLY[@]}}" """).split()

    def test_completion_offers_commands_options_and_choices(self):
        self.assertEqual(self.completions("gibbous nei"), ["neighbours"])
        self.assertEqual(self.completions("gibbous run m.yaml --see"), ["--seed"])
        self.assertEqual(self.completions("gibbous export --format ''"), ["coda", "stan-csv"])
        self.assertEqual(self.completions("gibbous run ''"), [])

    def test_the_man_page_has_every_command_and_option(self):
        page = (self.prefix / "share/man/man1/gibbous.1").read_text().replace("\\-", "-")
        for command in self.shell("gibbous --complete").split():
            self.assertTrue(f"gibbous {command}" in page.replace("[COMMAND] ", ""), f"add {command} to cli/usage.c")
            for option in self.shell(f"gibbous --complete {command}").split():
                self.assertTrue(re.search(option + r"\b(?!-)", page), f"add {option} to cli/usage.c")


if __name__ == "__main__":
    unittest.main()
