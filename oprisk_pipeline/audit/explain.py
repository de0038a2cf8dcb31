"""From a run's capital down to the rows that it rests on."""

from typing import Any

from oprisk_pipeline.engine.ledger import StoredRun
from oprisk_pipeline.errors import ConfigError, suggest
from oprisk_pipeline.resources.schema import FINISHED_RUNS, RUN_INPUTS, RUN_STEPS
from oprisk_pipeline.resources.tables import Row
from oprisk_pipeline.stages.bank.bank_capital import CONTRIBUTIONS
from oprisk_pipeline.stages.bank.dependence import COPULA
from oprisk_pipeline.stages.cells.severity_fit import SEVERITY_FIT
from oprisk_pipeline.stages.cells.severity_tables import CANDIDATES, FIT
from oprisk_pipeline.stages.inputs import raw_losses, scenarios
from oprisk_pipeline.stages.inputs.raw_losses import RAW_LOSSES


def describe(run: StoredRun) -> Row:
    """One line of the history."""
    finish, summary = run.records(FINISHED_RUNS)[0], run.summary
    return {
        "number": finish["number"],
        "run_id": run.run_id,
        "finished_at": finish["finished_at"],
        "started_by": run.record["started_by"],
        "as_of": run.record["config"]["as_of"],
        "losses": summary["losses"]["used"],
        "var": summary["bank"]["var"],
        "capital": summary["regulatory"]["capital"],
        "binding": summary["regulatory"]["binding"],
        "cells_recomputed": sum(cell["recomputed"] for cell in summary["cells"]),
        "seal": finish["seal"],
    }


def explain(run: StoredRun, cell: str | None = None) -> dict[str, Any]:
    """Every cell with a model and its five largest rows, or one cell with all its rows."""
    summary, keys = run.summary, [entry["cell"] for entry in run.summary["cells"]]
    if cell is not None and cell not in keys:
        raise ConfigError(f'unknown cell "{cell}"; {suggest(cell, keys)}')
    raw = run.result(RAW_LOSSES).frame(
        raw_losses.ROWS, 'cell, file, "row", date, amount', "status = 'used'"
    )
    raw = raw.assign(date=raw["date"].dt.date).sort_values("amount", ascending=False, kind="stable")
    by_cell = dict(list(raw.groupby("cell")))
    shares = {row["cell"]: row["contribution"] for row in run.rows(CONTRIBUTIONS)}
    steps, stated, cells = run.records(RUN_STEPS), run.rows(scenarios.ROWS), []
    for entry in sorted(summary["cells"], key=lambda entry: -entry["var"]):
        key = entry["cell"]
        if key == cell or (cell is None and entry["severity"]):
            fit = run.result(SEVERITY_FIT, key)
            rows = by_cell.get(key, raw[:0]).drop(columns="cell")
            details = {
                "contribution": shares[key],
                "fit": fit.row(FIT),
                "candidates": fit.rows(CANDIDATES),
                "scenarios": [row for row in stated if row["cell"] == key],
                "files": rows["file"].value_counts().to_dict(),
                "rows": (rows if cell else rows[:5]).to_dict("records"),
                "fingerprints": {
                    step["asset"]: step["fingerprint"] for step in steps if step["cell"] == key
                },
            }
            cells.append(entry | details)
    return {
        "run": describe(run)
        | {name: run.record[name] for name in ("versions", "seed", "dagster_run_id")},
        **{name: summary[name] for name in ("level", "currency", "regulatory", "bank", "losses")},
        "dependence": run.rows(COPULA)[0],
        "cells": cells,
        "inputs": run.records(RUN_INPUTS),
    }
