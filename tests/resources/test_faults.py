"""Faults, with real processes."""

import json
import os
import resource
import signal
import subprocess
import sys
import time

import numpy as np
import psutil
import pytest

from tests.helpers import (
    command,
    figures,
    oprisk,
    query,
    run,
    synthetic_losses,
    write_losses,
    write_project,
)


def start(*arguments, **options):
    return subprocess.Popen(
        command(*arguments), stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True, **options
    )


def test_a_killed_run_leaves_the_last_answer_and_needs_no_repair(cli, tmp_path):
    losses, rng = synthetic_losses(), np.random.default_rng(0)
    answer = run(write_project(tmp_path, losses))["bank"]["var"]
    for number, moment in enumerate(["raw_losses", "severity_fit", "regulatory_capital"], start=1):
        write_losses(tmp_path, losses[number:])
        with start("run", tmp_path) as process:
            next(line for line in process.stderr if moment in line)
            time.sleep(rng.uniform(0, 0.15))
            children = psutil.Process(process.pid).children(recursive=True)
            for pid in (process.pid, *(child.pid for child in children)):
                os.kill(pid, signal.SIGKILL)
        [(var, summary)] = query(tmp_path, "SELECT var, summary FROM bank_capital, latest_run")
        # The kill may come just after publishing; then the new answer stands, and whole.
        assert var == json.loads(summary)["bank"]["var"]
        assert var == answer or moment == "regulatory_capital"
    assert figures(run(tmp_path)) == figures(run(write_project(tmp_path / "cold", losses[3:])))
    cli("verify", "--project", tmp_path)


@pytest.mark.parametrize("room", [30_000, 1_000_000])
def test_a_full_disk(cli, tmp_path, room):
    answer = run(write_project(tmp_path))["bank"]["var"]
    write_losses(tmp_path, synthetic_losses(seed=1))

    def limit_files():
        resource.setrlimit(resource.RLIMIT_FSIZE, (room, room))

    assert (
        "Earlier results are kept"
        in oprisk("run", tmp_path, status=1, preexec_fn=limit_files).stderr
    )
    assert query(tmp_path, "SELECT var FROM bank_capital") == [(answer,)]
    assert run(tmp_path)["bank"]["var"] != answer
    cli("verify", "--project", tmp_path)


def test_two_runs_queue_and_an_analyst_blocks_nothing(cli, tmp_path):
    run(write_project(tmp_path))
    hold = "import duckdb, sys; held = duckdb.connect(sys.argv[1]); print(flush=True); input()"
    with subprocess.Popen(
        [sys.executable, "-c", hold, tmp_path / "oprisk.duckdb"],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
    ) as analyst:
        analyst.stdout.readline()
        cli("history", "--project", tmp_path)
        runs = [start("run", tmp_path, "--set", f"seed={seed}") for seed in (1, 2)]
        errors = [each.communicate()[1] for each in runs]
        analyst.communicate(b"\n")
    assert [each.returncode for each in runs] == [0, 0], errors
    assert query(tmp_path, "SELECT list(number ORDER BY number) FROM history.finished_runs") == [
        ([1, 2, 3],)
    ]
    cli("verify", "--project", tmp_path)


def test_no_run_opens_a_connection(tmp_path):
    watched = (
        "import os, sys\n"
        "events = ('socket.connect', 'socket.getaddrinfo', 'socket.sendto')\n"
        "sys.addaudithook(lambda event, _: event in events and os._exit(9))\n"
        "from oprisk_pipeline.cli import main; main()"
    )
    plain = {
        name: value
        for name, value in os.environ.items()
        if not name.startswith(("DAGSTER_", "GX_"))
    }
    done = subprocess.run(
        [sys.executable, "-c", watched, "run", write_project(tmp_path)],
        env=plain,
        capture_output=True,
    )
    assert done.returncode == 0
