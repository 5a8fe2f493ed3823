"""Runs the program on made-up files, and measures it."""
import argparse
import os
import resource
import subprocess
import tempfile
import zipfile
from pathlib import Path

MODEL = "response: y\ndata: "
SCRIPT = "modelCheck('model.txt')\nmodelData('data.txt')\nmodelCompile(1)\n"


def start(description):
    """Moves to a scratch folder. Returns the program, the cases asked for, and that folder."""
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("--build", default="build")
    parser.add_argument("cases", nargs="*", help="words from the names of the cases to run")
    options = parser.parse_args()
    program = Path(options.build, "gibbous").resolve()
    scratch = tempfile.TemporaryDirectory()
    os.chdir(scratch.name)
    return program, lambda name: any(word in name for word in options.cases or [""]), scratch


def measure(program, words, cap=resource.RLIM_INFINITY, stdin=None):
    """The exit status, CPU seconds, peak megabytes and last message. A child of Python would
    start with Python's own peak, so GNU time comes between."""
    def limit():
        resource.setrlimit(resource.RLIMIT_AS, (cap, cap))
        resource.setrlimit(resource.RLIMIT_CPU, (20, 20))

    with subprocess.Popen(["time", "-o", "peak", "-f", "%M", program, *words], stdin=stdin, text=True,
                          stdout=subprocess.DEVNULL, stderr=subprocess.PIPE,
                          preexec_fn=limit) as child:
        message = (child.stderr.read().strip().split("\n") or [""])[-1]
        _, status, usage = os.wait4(child.pid, 0)
    peak = int(Path("peak").read_text().split()[-1]) / 1e3
    return os.waitstatus_to_exitcode(status), usage.ru_utime + usage.ru_stime, peak, message


def write(name, contents):
    Path(name).write_bytes(contents.encode() if isinstance(contents, str) else contents)
    return name


def check(model):
    return ["check", write("m.yaml", model)]


def bugs(model, data):
    write("model.txt", f"model {{ {model} }}")
    write("data.txt", data)
    return ["bugs", write("script.txt", SCRIPT)]


def workbook(pieces):
    with zipfile.ZipFile("t.xlsx", "w", zipfile.ZIP_DEFLATED) as book:
        book.writestr("xl/workbook.xml", "<w><sheet name='a' r:id='1'/></w>")
        book.writestr("xl/_rels/workbook.xml.rels",
                      "<r><Relationship Id='1' Type='/worksheet' Target='s.xml'/></r>")
        with book.open("xl/s.xml", "w") as sheet:
            for piece in pieces:
                sheet.write(piece.encode())
    return check(MODEL + "t.xlsx")
