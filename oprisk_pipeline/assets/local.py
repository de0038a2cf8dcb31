"""Run a project's job in this process, in the project's own Dagster instance."""

import os
import uuid
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import dagster as dg

from oprisk_pipeline.assets.graph import CAPITAL_JOB, REPORT, assets_and_jobs
from oprisk_pipeline.assets.mount import Mount
from oprisk_pipeline.config import Project
from oprisk_pipeline.engine import Run
from oprisk_pipeline.engine.ledger import StoredRun, open_run
from oprisk_pipeline.resources.files import STATE, scratch_folder
from oprisk_pipeline.stages.inputs.loss_changes import LOSS_CHANGES
from oprisk_pipeline.stages.pipeline import CAPITAL_STAGES, TABLES

_SETTINGS = "telemetry:\n  enabled: false\nnux:\n  enabled: false\n"
_QUIET = {"loggers": {"console": {"config": {"log_level": "CRITICAL"}}}}
_FROM_COMMAND = {"oprisk/started_by": "command"}


def dagster_home(root: Path) -> Path:
    """The instance's folder. The caller holds the project's lock."""
    os.environ["DAGSTER_DISABLE_TELEMETRY"] = "1"
    home = root / STATE / "dagster"
    if not home.exists():
        # Built aside, so that a killed first run leaves no half-made instance.
        fresh = scratch_folder(root) / f"dagster-{uuid.uuid4().hex}"
        fresh.mkdir(parents=True)
        (fresh / "dagster.yaml").write_text(_SETTINGS)
        dg.DagsterInstance.from_config(str(fresh)).dispose()
        fresh.rename(home)
    return home


def run_project(
    project: Project,
    progress: Callable[[str, int, int], None] = lambda _asset, _done, _total: None,
    on_wait: Callable[[], None] = lambda: None,
) -> dict[str, Any]:
    """Materialise what is out of date, and return the run's summary."""
    with open_run(project, TABLES, str(uuid.uuid4()), on_wait) as run:
        run.progress = progress
        mount = Mount(lambda: project, started=run)
        _execute(run, mount, CAPITAL_JOB, _stale_assets(run))
        return StoredRun(run.warehouse, run.run_id).summary


def _stale_assets(run: Run) -> list[str] | None:
    """With nothing changed, Dagster is spared an event for each cell of each asset."""
    from_inputs = [stage for stage in CAPITAL_STAGES if stage is not LOSS_CHANGES]
    return [LOSS_CHANGES.name, REPORT] if run.is_current(from_inputs) else None


def _execute(run: Run, mount: Mount, job: str, assets: Sequence[str] | None) -> None:
    with dg.DagsterInstance.from_config(str(dagster_home(run.project.root))) as instance:
        # We hold the lock, so any command's run that seems to be going on was killed.
        going = dg.RunsFilter(statuses=[dg.DagsterRunStatus.STARTED], tags=_FROM_COMMAND)
        for killed in instance.get_runs(going):
            instance.report_run_failed(killed, "The process ended before the run did.")
        try:
            assets_and_jobs(mount).resolve_job_def(job).execute_in_process(
                run_config=_QUIET,
                instance=instance,
                run_id=run.run_id,
                asset_selection=assets and [mount.key(asset) for asset in assets],  # type: ignore[arg-type]
                tags=_FROM_COMMAND | ({} if assets else mount.all_cells_tags),
            )
        except dg.DagsterError as error:
            # A failed check has its own words; so has whatever Dagster wrapped.
            run.raise_if_blocked()
            raise error.__cause__ or error from None
