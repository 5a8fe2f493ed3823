"""What the benchmarks of BUGS models share."""
import csv
import os
import subprocess
import time
from dataclasses import dataclass
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
PROGRAM = Path(os.environ.get("GIBBOUS_PROGRAM", ROOT / "build/gibbous"))

Row = dict[str, str]


@dataclass(frozen=True)
class Cost:
    cpu: float
    wall: float
    megabytes: float


def run(*words: object) -> Cost:
    """The cost of the whole process, from its start to its exit."""
    command = [str(word) for word in (PROGRAM, *words, "--quiet")]
    start = time.monotonic()
    _, status, usage = os.wait4(os.posix_spawn(command[0], command, os.environ), 0)
    if status != 0:
        raise subprocess.CalledProcessError(os.waitstatus_to_exitcode(status), command)
    return Cost(usage.ru_utime + usage.ru_stime, time.monotonic() - start, usage.ru_maxrss / 1024)


def read(path: Path) -> list[Row]:
    with open(path, newline="", encoding="utf-8") as file:
        return list(csv.DictReader(file))


def summarise(folder: Path) -> dict[str, Row]:
    """Of a run that was made with --sample-only."""
    run("summary", folder, "--threads", 1, "-o", folder / "summarised")
    return {row["variable"]: row for row in read(folder / "summarised/summary.csv")}
