"""Compute each cell's annual loss."""

from oprisk_pipeline import lda
from oprisk_pipeline.engine import Output, Run, Stage, Work
from oprisk_pipeline.lda.arguments import Spec
from oprisk_pipeline.resources.tables import Table
from oprisk_pipeline.stages.cells.frequency_fit import FREQUENCY_FIT
from oprisk_pipeline.stages.cells.severity_fit import SEVERITY_FIT
from oprisk_pipeline.stages.inputs.losses import all_cells

FIGURES = Table(
    "aggregate_loss",
    "Each cell's annual loss at the capital level.",
    {
        "cell": "VARCHAR: the cell",
        "expected_loss": "DOUBLE: the mean",
        "var": "DOUBLE: value at risk",
        "var_error": "DOUBLE: its relative error",
        "es": "DOUBLE: expected shortfall",
    },
)


def aggregate(frequency: Spec, severity: Spec | None, level: float) -> Output:
    cell = lda.compound(frequency, severity)
    tail = cell.tail(level)
    row = {"expected_loss": cell.mean, "var": tail.var, "var_error": tail.var_error, "es": tail.es}
    return Output({FIGURES: [row]}, row, [*cell.flags, *tail.flags])


def _plan(run: Run, cell: str) -> Work:
    return Work(
        aggregate,
        frequency=run.result(FREQUENCY_FIT, cell).summary["frequency"],
        severity=run.result(SEVERITY_FIT, cell).summary["severity"],
        level=run.config.capital.level,
    )


AGGREGATE_LOSS = Stage("cells", "1", (FIGURES,), _plan, (FREQUENCY_FIT, SEVERITY_FIT), all_cells)
