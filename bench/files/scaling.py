#!/usr/bin/env python3
"""Reads each kind of file at a size and at ten times that. Gives the median of seven pairs of runs in
turn, since a shared machine's speed drifts."""
import gzip
import json
import math
import os
import random
import statistics
import struct
import sys

from common import MODEL, bugs, check, measure, start, workbook, write


def numbers(count):
    generator = random.Random(1)
    return [f"{generator.gauss(0, 1):.5f}" for _ in range(count)]


def rows(count):
    return "id,x,y\n" + "".join(f"a{i},{i % 97},{y}\n" for i, y in enumerate(numbers(count)))


def sheet(count):
    text = "<c t='inlineStr'><is><t>{}</t></is></c>".format
    body = "".join(f"<row>{text(f'a{i}')}<c><v>{y}</v></c></row>" for i, y in enumerate(numbers(count)))
    return workbook([f"<s><row>{text('id')}{text('y')}</row>", body, "</s>"])


def dbase(count):
    header = struct.pack("<4BIHH20x11sc4xBB14x", 3, 124, 1, 1, count, 65, 11, b"y", b"N", 10, 5)
    return check(MODEL + write("t.dbf", header + b"\r" + "".join(f" {y:>10}" for y in numbers(count)).encode()))


def ring(count, line):
    return "".join(line.format(i + 1, (i - 1) % count + 1, (i + 1) % count + 1) for i in range(count))


def squares(count):
    side = math.isqrt(count)
    corners = [(0, 0), (1, 0), (1, 1), (0, 1), (0, 0)]
    features = [{"geometry": {"type": "Polygon", "coordinates": [[[i % side + x, i // side + y] for x, y in corners]]}}
                for i in range(count)]
    return ["neighbours", write("m.json", json.dumps({"features": features}))]


def export(*files):
    return ["export", *files, "--format", "stan-csv", "-o", "out"]


def coda(count):
    index = "".join(f"b[{v + 1}] {1000 * v + 1} {1000 * v + 1000}\n" for v in range(count // 1000))
    return export(write("i.txt", index), write("c.txt", "".join(f"{k % 1000 + 1} {y}\n" for k, y in enumerate(numbers(count)))))


def stan(count):
    values = numbers(count)
    lines = [["lp__"] + [f"b.{v}" for v in range(1, 100)]] + [values[k:k + 100] for k in range(0, count, 100)]
    return export(write("s.csv", "".join(",".join(line) + "\n" for line in lines)))


REGRESSION = "for (i in 1:N) { y[i] ~ dnorm(m, 1) } m ~ dflat()"
CASES = {
    "CSV, rows": (50000, lambda n: check(MODEL + write("t.csv", rows(n)))),
    "UTF-16 CSV, rows": (50000, lambda n: check(MODEL + write("t.csv", rows(n).encode("utf-16")))),
    "gzip CSV, rows": (50000, lambda n: check(MODEL + write("t.gz", gzip.compress(rows(n).encode(), 1)))),
    "xlsx, rows": (20000, sheet),
    "dbf, rows": (50000, dbase),
    "model file, lines": (10000, lambda n: check(MODEL + write("t.csv", rows(9)) + "\npriors:\n" + "# a comment\n" * n)),
    "GAL, areas": (10000, lambda n: ["neighbours", write("n.gal", f"{n}\n" + ring(n, "{} 2\n{} {}\n"))]),
    "edge list, areas": (10000, lambda n: ["neighbours", write("n.csv", "from,to\n" + ring(n, "{},{}\n"))]),
    "GeoJSON, areas": (2000, squares),
    "BUGS list, values": (10000, lambda n: bugs(REGRESSION, f"list(N = {n}, y = c({', '.join(numbers(n))}))")),
    "BUGS model, statements": (2000, lambda n: bugs("\n".join(f"y{k} ~ dnorm(0, 1)" for k in range(n)), "list()")),
    "CODA, values": (100000, coda),
    "Stan CSV, values": (100000, stan),
}


def enter(name, count):
    folder = os.path.join(scratch.name, f"{name} {count}")
    os.makedirs(folder, exist_ok=True)
    os.chdir(folder)


def run(name, count, words):
    enter(name, count)
    status, seconds, peak, message = measure(program, words)
    assert status == 0, message
    return seconds, peak


program, wanted, scratch = start(__doc__)
failures = 0
for name in filter(wanted, CASES):
    size, make = CASES[name]
    words = {}
    for count in (size, 10 * size):
        enter(name, count)
        words[count] = make(count)
    pairs = [[run(name, count, words[count]) for count in words] for _ in range(7)]
    seconds, peak = (statistics.median(small[k] for small, _ in pairs) for k in (0, 1))
    slower, larger = (statistics.median(large[k] / small[k] for small, large in pairs) for k in (0, 1))
    failures += slower > 11 or larger > 11
    print(f"{name:24} {size:7}  {seconds:.3f} s {peak:4.0f} MB   x{slower:4.1f} time  x{larger:4.1f} memory", flush=True)
sys.exit(failures > 0)
