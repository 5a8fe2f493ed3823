#!/usr/bin/env python3
"""Input past each limit, with 1 GB of address space. Fails unless each is refused within 1 CPU s."""
import gzip
import os
import subprocess
import sys

from common import MODEL, bugs, check, measure, start, workbook, write

MEGABYTE = 1 << 20
PRIOR = "x ~ dnorm(0, 1)"


def sparse(size):
    os.truncate(write("t.csv", "y\n"), size)
    return check(MODEL + "t.csv")


def bomb(name):
    return write(name, gzip.compress(b"lp__,y\n") + gzip.compress(b"1,2\n" * (MEGABYTE // 4)) * 5000)


def aliases():
    return check("a0: &a0 x\n" + "".join(f"a{k}: &a{k} [{f'*a{k - 1}, ' * 9}]\n" for k in range(1, 20)))


def calls_itself():
    return ["bugs", write("s.txt", "modelScript('s.txt')\n" * 100)]


def table(response):
    write("t.csv", "y\n1\n2\n")
    return check(f"data: t.csv\nresponse: {response}")


# Each has a part of the message that it must get.
CASES = {
    "file of 1 GB": (lambda: sparse(1 << 30), "1 GB"),
    "file of a third of memory": (lambda: sparse(340 * MEGABYTE), "quarter"),
    "endless pipe": (lambda: check(MODEL + "/dev/stdin"), "memory"),
    "gzip table of 5 GB": (lambda: check(MODEL + bomb("t.gz")), "250 times"),
    "gzip draws of 5 GB": (lambda: ["summary", bomb("t.gz")], "250 times"),
    "workbook that unpacks 1000-fold": (lambda: workbook([" " * MEGABYTE] * 100), "unpacks"),
    "workbook with stray cells": (
        lambda: workbook(["<s><row><c r='XFD1'><v>1</v></c></row>", "<row><c><v>1</v></c></row>" * 9000]), "cells"),
    "workbook nesting": (lambda: workbook(["<a>" * MEGABYTE]), "nests"),
    "YAML nesting": (lambda: check("a: " + "[" * MEGABYTE), "deep"),
    "YAML aliases": (aliases, "aliases"),
    "YAML aliases of long text": (lambda: check(f"a: &a {'x' * MEGABYTE}\nb: [{'*a, ' * 100000}]"), "8 MB"),
    "YAML anchors": (lambda: check("".join(f"a{k}: &a{k} 1\n" for k in range(100000))), "anchors"),
    "YAML values": (lambda: check("a: [" + "1, " * MEGABYTE + "]"), "values"),
    "YAML size": (lambda: check("a: " + "x" * 9 * MEGABYTE), "8 MB"),
    "expression nesting": (lambda: table("(" * 5000), "nests"),
    "expression length": (lambda: table("y + " * 100000 + "1"), "characters"),
    "GeoJSON nesting": (lambda: ["neighbours", write("m.json", "[" * MEGABYTE)], "depth"),
    "GAL count": (lambda: ["neighbours", write("n.gal", "1000000000\na 1000000000\nb\n")], "listed"),
    "CODA index": (lambda: ["summary", write("i.txt", "a 1 2000000000\n"), write("c.txt", "1 1\n")], "cut off"),
    "BUGS loop": (lambda: bugs("for (i in 1:N) { x[i] <- 1 }", "list(N = 1.0E9)"), "passes"),
    "BUGS nested loops": (
        lambda: bugs("for (i in 1:N) { for (j in 1:N) { x[i, j] <- 1 } }", "list(N = 1.0E5)"), "passes"),
    "BUGS ragged loops": (
        lambda: bugs("for (i in 1:N) { for (j in 1:i) { for (k in 1:j) { x[1] <- 1 } } }", "list(N = 1.0E5)"), "passes"),
    "BUGS empty ragged loops": (
        lambda: bugs("for (i in 1:N) { for (j in 1:i) { for (k in j:0) { x[1] <- 1 } } }", "list(N = 1.0E5)"), "passes"),
    "BUGS depth of loops": (lambda: bugs("".join(f"for (i{k} in 1:2) {{" for k in range(10000)), ""), "16"),
    "BUGS array": (lambda: bugs("x[N, N] <- 1", "list(N = 1.0E5)"), "elements"),
    "BUGS nesting": (lambda: bugs("x <- " + "(" * MEGABYTE, ""), "nest"),
    "BUGS long sum": (lambda: bugs("x <- 1" + " * a" * MEGABYTE, "list(a = 1)"), ""),
    "BUGS ranges": (lambda: bugs(PRIOR, "list(a = c(" + "1:9000000, " * 1000 + "1))"), "ranges"),
    "BUGS column index": (lambda: bugs(PRIOR, "y[, 99999999]\n1\nEND\n"), "too large"),
    "BUGS names": (lambda: bugs(PRIOR, "list(" + "".join(f"a{k} = 1, " for k in range(100000)) + ")"), "names"),
    "BUGS script that calls itself": (calls_itself, "too deeply"),
}

program, wanted, scratch = start(__doc__)
failures = 0
for name in filter(wanted, CASES):
    make, part = CASES[name]
    with subprocess.Popen(["yes"], stdout=subprocess.PIPE) as pipe:
        status, seconds, peak, message = measure(program, make(), 1 << 30, pipe.stdout)
        pipe.kill()
    passed = status in (1, 2) and seconds < 1 and part in message
    failures += not passed
    print(f"{'ok  ' if passed else 'FAIL'} {name:32} {seconds:5.2f} s {peak:4.0f} MB  {message[9:100]}", flush=True)
sys.exit(failures > 0)
