"""The whole run.

The demo bank of 47,000 losses, each command in a process of its own. The bare script,
`benchmarks/bare_script.py`, is pandas and `prospicio`: three fits per cell, its FFT and a million
Student-copula draws, with no checks, storage or report. The error is the total's standard error.
Targets: a cold run no slower than the script and ten times as precise; a run with nothing changed
within 40% of a cold one, storing no loss twice; an assessment within ten cold runs.
"""

import json
import tempfile
from pathlib import Path
from statistics import median

import duckdb

from benchmarks.measuring import in_a_process, oprisk, table

REPEATS = 20


def run():
    with tempfile.TemporaryDirectory() as folder:
        oprisk("demo", folder, "--no-run")
        bare = in_a_process(Path(__file__).with_name("bare_script.py"), Path(folder) / "losses.csv")
        cold = oprisk("run", folder, "--json")
        warm = [oprisk("run", folder) for _ in range(REPEATS)]
        with duckdb.connect(Path(folder) / "oprisk.duckdb", read_only=True) as connection:
            [(stored,)] = connection.execute("SELECT count(*) FROM history.losses").fetchall()
        assessed = oprisk("assess", folder)
    errors = json.loads(bare[2])["var_error"], json.loads(cold[2])["bank"]["var_error"]
    measured = [
        ("Bare script", bare[0], bare[1], f"{errors[0]:.2%}"),
        ("Cold run", cold[0], cold[1], f"{errors[1]:.3%}"),
        (
            f"Nothing changed (median of {REPEATS})",
            median(each[0] for each in warm),
            warm[-1][1],
            "",
        ),
        ("Assessment, 200 resamples a cell", assessed[0], assessed[1], ""),
    ]
    rows = [
        [name, f"{seconds:.1f}", f"{seconds / cold[0]:.2f}", f"{memory:,.0f}", error]
        for name, seconds, memory, error in measured
    ]
    verdict = (
        f"A cold run takes **{cold[0] / bare[0]:.2f} of the script's time** and is "
        f"**{errors[0] / errors[1]:.1f} times as "
        f"precise**. After {REPEATS + 1} runs the warehouse holds {stored:,} losses."
    )
    return f"{verdict}\n\n" + table(
        ["Command", "Seconds", "In cold runs", "Peak MB", "Error of the total"], rows
    )
