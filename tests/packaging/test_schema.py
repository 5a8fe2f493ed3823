#!/usr/bin/env python3
"""Keeps the schema of the model file in step with the keys that the code reads."""
import json
import os
import re
import subprocess
import tempfile
import unittest
from pathlib import Path

ROOT = Path(os.environ["GIBBOUS_SOURCE"])
SCHEMA = json.loads((ROOT / "packaging/model.schema.json").read_text())
SOURCES = {path.relative_to(ROOT): path.read_text()
           for folder in ["api", "models", "estimators", "samplers", "post"]
           for path in (ROOT / folder).rglob("*.c") if "bugs" not in path.relative_to(ROOT).parts}
CURE = "; bring packaging/model.schema.json up to date"

KEY_READ = re.compile(r'gb_config_(?:get|require)\((?:[^()"]|\([^()]*\))*,\s*"(\w+)"')
KEY_LIST = re.compile(r'(?:\w*(?:keys|KEYS)\[\] = |(?:gb_config_only\([^;{]*|\.keys =\s*)'
                      r'\(const char \*const\[\]\))\{([^{};]*)\}')


def found_under(keyword, schema):
    if isinstance(schema, dict) and keyword in schema:
        yield schema[keyword]
    if isinstance(schema, (dict, list)):
        for part in schema.values() if isinstance(schema, dict) else schema:
            yield from found_under(keyword, part)


MAPS = [set(properties) for properties in found_under("properties", SCHEMA)]
KEYS = set().union(*MAPS)


class Schema(unittest.TestCase):
    def test_it_has_every_key_that_is_read(self):
        read = {key for source in SOURCES.values() for key in KEY_READ.findall(source)}
        self.assertGreater(len(read), 80)
        self.assertFalse(read - KEYS, CURE)

    def test_keys_that_are_allowed_together_are_in_one_map(self):
        lists = [(path, set(re.findall(r'"(\w+)"', keys)))
                 for path, source in SOURCES.items() if "gb_config" in source or "gb_term_type" in source
                 for keys in KEY_LIST.findall(source)]
        self.assertGreater(len(lists), 20)
        for path, keys in lists:
            self.assertTrue(any(keys <= each for each in MAPS), f"{path} allows {keys}{CURE}")

    def test_it_has_no_key_or_choice_that_the_code_lacks(self):
        words = set(re.findall(r'"(\w+)"', "".join(SOURCES.values())))
        choices = {str(word) for enum in found_under("enum", SCHEMA) for word in enum}
        self.assertFalse((KEYS | choices) - words, CURE)

    def choices_offered(self, setting):
        with tempfile.TemporaryDirectory() as scratch:
            Path(scratch, "t.csv").write_text("x,y\n1,2\n3,5\n4,4\n")
            Path(scratch, "m.yaml").write_text("data: t.csv\nresponse: y\n")
            done = subprocess.run([os.environ["GIBBOUS_PROGRAM"], "check", "m.yaml", "--set", setting],
                                  cwd=scratch, capture_output=True, text=True)
        return done.stderr.split("choose from ")[1].strip().split(", ")

    def test_it_has_the_choices_that_the_program_offers(self):
        top = SCHEMA["properties"]
        for key in ["method", "family"]:
            self.assertCountEqual(self.choices_offered(key + "=??????"), top[key]["enum"], CURE)
        types = top["terms"]["additionalProperties"]["properties"]["type"]["enum"]
        self.assertLessEqual(set(self.choices_offered("terms.t.type=??????")), set(types), CURE)

    def test_the_examples_are_valid_and_a_slip_is_not(self):
        try:
            import jsonschema
            import yaml
        except ImportError:
            self.skipTest("jsonschema and PyYAML are not installed")
        # Editors read YAML 1.2, in which 1e-8 is a number.
        class Loader(yaml.SafeLoader):
            pass
        Loader.add_implicit_resolver("tag:yaml.org,2002:float", re.compile(r"^[-+]?[\d.]+[eE][-+]?\d+$"), None)
        jsonschema.Draft7Validator.check_schema(SCHEMA)
        validator = jsonschema.Draft7Validator(SCHEMA)
        for path in ROOT.glob("examples/**/*.yaml"):
            for error in validator.iter_errors(yaml.load(path.read_text(), Loader)):
                self.fail(f"{path}: {error.json_path}: {error.message}{CURE}")
        self.assertFalse(validator.is_valid({"data": "t.csv", "sampler": {"chain": 2}}))


if __name__ == "__main__":
    unittest.main()
