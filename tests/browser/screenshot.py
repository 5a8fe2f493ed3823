#!/usr/bin/env python3
"""usage: screenshot.py REPORT.html OUT.png [WIDTH [HEIGHT]]. The height is the page's by default."""
import sys
from contextlib import closing
from pathlib import Path

sys.dont_write_bytecode = True
from chromium import Browser  # noqa: E402

if not 3 <= len(sys.argv) <= 5:
    sys.exit(__doc__)
width = int(sys.argv[3]) if len(sys.argv) > 3 else 1200
with closing(Browser()) as browser:
    browser.open(sys.argv[1], width)
    height = int(sys.argv[4]) if len(sys.argv) > 4 else browser.value("document.body.scrollHeight")
    Path(sys.argv[2]).write_bytes(browser.screenshot(0, width, height))
