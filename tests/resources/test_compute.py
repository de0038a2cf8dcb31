import os
import signal
import time
from functools import partial

import pytest
from distributed import LocalCluster

from oprisk_pipeline.resources.compute import Compute
from tests.helpers import figures, run, write_project


def test_long_work_moves_to_other_processes_and_keeps_its_order():
    def slow(number):
        time.sleep(0.6 if number == 0 else 0)
        return number, os.getpid()

    with Compute(workers=2) as compute:
        numbers, pids = zip(
            *compute.map([partial(slow, number) for number in range(10)]), strict=True
        )
    assert numbers == tuple(range(10))
    assert os.getpid() == pids[0] != pids[-1]


@pytest.mark.filterwarnings("ignore")
def test_a_dask_cluster_gives_identical_results_though_a_worker_dies(tmp_path):
    settings = {"assessment": {"resamples": 20}}
    local = run(write_project(tmp_path / "local", **settings), assess=True)
    options = {
        "n_workers": 2,
        "threads_per_worker": 1,
        "host": "127.0.0.1",
        "dashboard_address": "127.0.0.1:0",
    }
    with LocalCluster(**options) as cluster:
        killed = []

        def kill_a_worker(asset, done, _total):
            if (asset, done) == ("cell_assessment", 1):
                busiest = max(
                    cluster.scheduler.workers.values(), key=lambda worker: len(worker.processing)
                )
                killed.append(cluster.workers[busiest.name].pid)
                os.kill(killed[0], signal.SIGKILL)

        folder = write_project(
            tmp_path / "cluster", compute={"dask": cluster.scheduler_address}, **settings
        )
        spread = run(folder, progress=kill_a_worker, assess=True)
        assert killed
        assert cluster.scheduler.n_tasks >= 12
    assert (figures(spread), spread["assessment"]) == (figures(local), local["assessment"])
