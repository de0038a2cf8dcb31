"""The record of runs: who ran what on which files, sealed in a hash chain."""

import getpass
import platform
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import UTC, datetime
from functools import cached_property
from importlib.metadata import version
from typing import Any

from oprisk_pipeline import __version__
from oprisk_pipeline.config import Project
from oprisk_pipeline.engine.result import Batch, Result
from oprisk_pipeline.engine.run import Run
from oprisk_pipeline.engine.stage import BANK, Stage
from oprisk_pipeline.errors import ConfigError
from oprisk_pipeline.resources.compute import Compute
from oprisk_pipeline.resources.schema import FINISHED_RUNS, RESULTS, RUN_INPUTS, RUN_STEPS, RUNS
from oprisk_pipeline.resources.tables import Row, Table, digest_of
from oprisk_pipeline.resources.warehouse import Warehouse, locked, open_store

_LIBRARIES = ("dagster", "duckdb", "great-expectations", "numpy", "pandas", "pyarrow", "scipy")


def _now() -> datetime:
    return datetime.now(UTC).replace(tzinfo=None)


def _user() -> str:
    try:
        return getpass.getuser()
    except (KeyError, OSError):  # A container's user may have no name.
        return "unknown"


def versions() -> dict[str, str]:
    ours = {"oprisk-pipeline": __version__, "python": platform.python_version()}
    return ours | {library: version(library) for library in _LIBRARIES}


@contextmanager
def open_run(
    project: Project,
    tables: Sequence[Table],
    run_id: str,
    on_wait: Callable[[], None] = lambda: None,
) -> Iterator[Run]:
    """Wait for the project's lock and start a run, or go on with one that another process began."""
    config = project.config
    with (
        locked(project.root, on_wait),
        open_store(project.root, tables) as warehouse,
        Compute(config.compute.workers, config.compute.dask) as compute,
    ):
        if not warehouse.rows(RUNS, "run_id = ?", run_id):
            record = {
                "run_id": run_id,
                "started_at": _now(),
                "started_by": _user(),
                "dagster_run_id": run_id,
                "seed": config.seed,
                "versions": versions(),
                "config": config,
                "given_config": config.model_dump(mode="json", exclude_unset=True),
            }
            warehouse.append(RUNS, RUNS.encode([record]))
        yield Run(run_id, project, warehouse, compute)


@dataclass(frozen=True, eq=False)
class StoredRun:
    """A run as the warehouse remembers it."""

    warehouse: Warehouse
    run_id: str

    def records(self, table: Table) -> list[Row]:
        return self.warehouse.rows(table, "run_id = ?", self.run_id)

    @cached_property
    def record(self) -> Row:
        return self.records(RUNS)[0]

    @cached_property
    def summary(self) -> dict[str, Any]:
        return dict(self.records(FINISHED_RUNS)[0]["summary"])

    @cached_property
    def _results(self) -> dict[str, dict[str, Result]]:
        steps = self.records(RUN_STEPS)
        found = self.warehouse.by_fingerprint(RESULTS, [step["fingerprint"] for step in steps])
        results: dict[str, dict[str, Result]] = {}
        batches: dict[str, Batch] = {}
        for step in steps:
            key = step["fingerprint"]
            batch = batches.setdefault(step["asset"], Batch(self.warehouse, []))
            batch.fingerprints.append(key)
            for record in found[key][:1]:
                results.setdefault(step["asset"], {})[step["cell"]] = Result(
                    key, **record, batch=batch
                )
        return results

    def results(self, stage: Stage) -> dict[str, Result]:
        return self._results.get(stage.name, {})

    def result(self, stage: Stage, cell: str = BANK) -> Result:
        return self.results(stage)[cell]

    def rows(self, table: Table) -> list[Row]:
        """The table's rows in this run, over all assets and cells."""
        results = (result for cells in self._results.values() for result in cells.values())
        return [row for result in results for row in result.rows(table)]

    def seal(self, finish: Row, previous_seal: str) -> str:
        """The hash of everything recorded about this run. Results hold the hashes of their rows."""
        steps = self.records(RUN_STEPS)
        results = self.warehouse.by_fingerprint(RESULTS, [step["fingerprint"] for step in steps])
        sealed = [finish[name] for name in ("number", "finished_at", "summary")]
        return digest_of(
            [previous_seal, sealed, self.records(RUNS), self.records(RUN_INPUTS), steps, results]
        )


def finished_runs(warehouse: Warehouse) -> list[StoredRun]:
    found = warehouse.query("SELECT run_id FROM history.finished_runs ORDER BY number")
    return [StoredRun(warehouse, run_id) for (run_id,) in found]


def previous_run(run: Run) -> StoredRun | None:
    earlier = [stored for stored in finished_runs(run.warehouse) if stored.run_id != run.run_id]
    return earlier[-1] if earlier else None


def find_run(warehouse: Warehouse, name: str) -> StoredRun:
    """A finished run by its id, the start of its id, its number, `latest` or `previous`."""
    runs = finished_runs(warehouse)
    numbered = {str(number): [run] for number, run in enumerate(runs, start=1)}
    named = numbered | {"latest": runs[-1:], "previous": runs[-2:-1]}
    matches = named.get(
        name, [run for run in runs if len(name) > 3 and run.run_id.startswith(name)]
    )
    if len(matches) != 1:
        amount = "several finished runs" if matches else "no finished run"
        raise ConfigError(f'"{name}" names {amount}; `oprisk history` lists them')
    return matches[0]


@contextmanager
def finishing(run: Run, summary: dict[str, Any]) -> Iterator[StoredRun]:
    """Record the run as finished, unless the block fails."""
    warehouse, stored = run.warehouse, StoredRun(run.warehouse, run.run_id)
    inputs = [
        {"role": role, "name": file.name, "sha256": file.sha256, "bytes": file.path.stat().st_size}
        for role, files in run.inputs.items()
        for file in files
    ]
    with warehouse.transaction():
        warehouse.append(RUN_INPUTS, RUN_INPUTS.encode(inputs, run_id=run.run_id))
        warehouse.append(RUN_STEPS, RUN_STEPS.encode([*run.steps.values()], run_id=run.run_id))
        chain = warehouse.query("SELECT number, seal FROM history.finished_runs ORDER BY number")
        number, previous_seal = chain[-1] if chain else (0, "")
        finish = {"number": number + 1, "finished_at": _now(), "summary": summary}
        finish["seal"] = stored.seal(finish, previous_seal)
        warehouse.append(FINISHED_RUNS, FINISHED_RUNS.encode([finish], run_id=run.run_id))
        yield stored
