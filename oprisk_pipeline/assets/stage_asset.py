"""A stage as a Dagster asset with its checks."""

from collections.abc import Iterator, Mapping
from typing import Any

import dagster as dg

from oprisk_pipeline.assets.mount import Mount
from oprisk_pipeline.engine import BANK, Result, Run, Stage
from oprisk_pipeline.errors import DataError
from oprisk_pipeline.resources.schema import CHECKS
from oprisk_pipeline.resources.tables import digest_of

_OWN_CHECKS = "own_expectations"


def current_run(context: dg.AssetExecutionContext, mount: Mount) -> Run:
    run: Run = getattr(context.resources, mount.name("oprisk"))()
    return run


def stage_asset(stage: Stage, mount: Mount) -> dg.AssetsDefinition:
    key, table = mount.key(stage.name), stage.tables[0]
    upstream = [mount.key(each.name) for each in stage.upstream]
    if stage.name == "raw_losses" and mount.losses_from:
        upstream.append(mount.losses_from)
    columns = [
        dg.TableColumn(name, kind, table.meaning(name)) for name, kind in table.types.items()
    ]

    @dg.asset(
        key=key,
        description=table.description,
        group_name=mount.name(stage.group),
        code_version=stage.version,
        deps=upstream,
        kinds={"duckdb"},
        metadata={
            "dagster/column_schema": dg.TableSchema(columns),
            "dagster/table_name": table.name,
        },
        partitions_def=mount.partitions if stage.cells else None,
        backfill_policy=dg.BackfillPolicy.single_run() if stage.cells else None,
        # Each blocks; a rule that is set to warn or quarantine fails with a severity that does not.
        check_specs=[
            dg.AssetCheckSpec(name, asset=key, description=description, blocking=True)
            for name, description in stage.checks.items()
        ],
        required_resource_keys={mount.name("oprisk")},
    )
    def asset(context: dg.AssetExecutionContext) -> Iterator[Any]:
        run = current_run(context, mount)
        results = run.materialize(stage, _selected_cells(context, run, stage))
        for cell, result in results.items():
            context.add_asset_metadata(_metadata(run, stage, result), partition_key=cell or None)
        version = dg.DataVersion(
            digest_of([result.fingerprint for result in results.values()])[:32]
        )
        yield dg.MaterializeResult(
            data_version=version, check_results=_check_results(stage, results)
        )

    return asset


def _selected_cells(context: dg.AssetExecutionContext, run: Run, stage: Stage) -> list[str]:
    if not stage.cells:
        return [BANK]
    known, chosen = run.cells(stage), list(context.partition_keys)
    partitions = context.assets_def.partitions_def
    if partitions and set(known) != set(partitions.get_partition_keys()):
        raise DataError("the project's cells have changed; reload the definitions")
    return chosen


def figures(summary: Mapping[str, Any]) -> dict[str, float]:
    """The numbers of a summary, which Dagster plots over time."""
    found: dict[str, float] = {}
    for name, value in summary.items():
        if isinstance(value, Mapping):
            found = figures(value) | found
        elif isinstance(value, int | float):
            found[name] = value
    return found


def _metadata(run: Run, stage: Stage, result: Result) -> dict[str, Any]:
    rows = "dagster/partition_row_count" if result.cell else "dagster/row_count"
    about = {
        rows: result.count(stage.tables[0]),
        "fingerprint": result.fingerprint,
        "recomputed": result.run_id == run.run_id,
    }
    return (
        figures(result.summary)
        | about
        | ({"flags": ", ".join(result.flags)} if result.flags else {})
    )


def _check_results(stage: Stage, results: Mapping[str, Result]) -> list[dg.AssetCheckResult]:
    failures: dict[str, list[dict[str, Any]]] = {name: [] for name in stage.checks}
    evaluated = set()
    for row in (row for result in results.values() for row in result.rows(CHECKS)):
        name = row["name"] if row["name"] in stage.checks else _OWN_CHECKS
        evaluated.add(name)
        failures[name] += [] if row["passed"] else [row]
    outcomes = []
    for name, failed in failures.items():
        blocks = any(row["action"] == "block" for row in failed)
        metadata: dict[str, Any] = {"evaluated": name in evaluated}
        if failed:
            metadata |= {"rows": sum(row["failures"] for row in failed)}
            metadata |= {"cells": [row["cell"] for row in failed]} if stage.cells else {}
        outcomes.append(
            dg.AssetCheckResult(
                check_name=name,
                passed=not failed,
                severity=dg.AssetCheckSeverity.ERROR if blocks else dg.AssetCheckSeverity.WARN,
                description=" ".join(row["message"] for row in failed[:5]) or None,
                metadata=metadata,
            )
        )
    return outcomes
