"""Timing, peak memory and tables."""

import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

REFERENCE = Path(__file__).parents[1] / "tests" / "reference"


def reference(name):
    return json.loads((REFERENCE / f"{name}.json").read_text())


def best_time(work, repeats=5):
    """The least of several times in seconds, and the result."""
    times = []
    for _ in range(repeats):
        started = time.perf_counter()
        result = work()
        times.append(time.perf_counter() - started)
    return min(times), result


def in_a_process(*arguments):
    """Seconds, peak resident megabytes and standard output of Python with these arguments."""
    with tempfile.TemporaryFile("w+") as output:
        started = time.perf_counter()
        process = subprocess.Popen(
            [sys.executable, *map(str, arguments)], stdout=output, stderr=subprocess.DEVNULL
        )
        _, status, usage = os.wait4(process.pid, 0)
        seconds, process.returncode = time.perf_counter() - started, status
        if status:
            raise RuntimeError(f"{arguments} failed")
        output.seek(0)
        return seconds, usage.ru_maxrss / 1024, output.read()


def oprisk(*arguments):
    return in_a_process("-m", "oprisk_pipeline", *arguments)


def table(headers, rows):
    lines = [headers, ["---"] * len(headers), *rows]
    return "\n".join(f"| {' | '.join(map(str, line))} |" for line in lines)
