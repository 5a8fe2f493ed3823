#!/usr/bin/env python3
"""usage: manual.py PROGRAM TEMPLATE

Prints the man page: the template, with the program's own help in place of @HELP@."""
import re
import subprocess
import sys


def roff(text):
    return "\\&" + text.replace("\\", "\\e").replace("-", "\\-")


def entries(lines):
    """An entry is a term and, after two spaces or a closing bracket, its meaning."""
    for line in lines:
        if line.startswith("    "):
            yield roff(line.strip())
            continue
        term, *meaning = re.split(r"  +|(?<=\]) (?=[a-z])", line.strip(), maxsplit=1)
        yield from [".TP", ".B " + roff(term), roff("".join(meaning))]


def sections(help_text):
    options_began = False
    for paragraph in help_text.strip().split("\n\n")[1:]:
        lines = paragraph.split("\n")
        prose = " ".join(line for line in lines if not line.startswith(" "))
        if prose.startswith("Usage:"):
            yield ".SH COMMANDS"
        elif prose.startswith("SOURCE"):
            yield from [".PP", roff(prose)]
        elif prose.startswith("Exit status:"):
            yield from ['.SH "EXIT STATUS"', roff(prose.split(": ", 1)[1])]
        else:
            yield from [".PP" if options_began else ".SH OPTIONS", roff(prose)]
            options_began = True
        yield from entries(line for line in lines if line.startswith(" "))


program, template = sys.argv[1:]
help_text = subprocess.run([program, "--help"], check=True, capture_output=True, text=True).stdout
with open(template, encoding="utf-8") as file:
    print(file.read().replace("@HELP@", "\n".join(sections(help_text))), end="")
