"""End a run: seal it and publish the warehouse."""

from typing import Any

from oprisk_pipeline.engine import Run
from oprisk_pipeline.engine.ledger import finishing
from oprisk_pipeline.stages.summary import summarise


def publish(run: Run) -> dict[str, Any]:
    summary = summarise(run)
    with finishing(run, summary):
        pass
    run.warehouse.publish(run.project.root)
    return summary
