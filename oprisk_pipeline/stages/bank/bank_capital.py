"""Join the cells into the bank's total."""

from oprisk_pipeline import lda
from oprisk_pipeline.config.bank import Dependence
from oprisk_pipeline.engine import Output, Run, Stage, Work
from oprisk_pipeline.lda.arguments import Spec
from oprisk_pipeline.resources.tables import Table
from oprisk_pipeline.stages.cells.aggregate_loss import AGGREGATE_LOSS

TOTAL = Table(
    "bank_capital",
    "The bank's annual loss at the capital level.",
    {"dependence": "JSON: the copula"}
    | dict.fromkeys(
        ["var", "var_error", "es", "expected_loss", "sum_of_cells", "diversification"], "DOUBLE"
    ),
)


def total(cells: list[Spec], dependence: Dependence, level: float, seed: int) -> Output:
    unused = {"student": set(), "gaussian": {"df"}}.get(dependence.copula, {"df", "correlation"})
    spec = dependence.model_dump(exclude=unused)
    laws = [lda.compound(cell["frequency"], cell["severity"]) for cell in cells]
    bank = lda.combine(laws, spec, seed)
    tail, summed = bank.tail(level), sum(law.var(level) for law in laws)
    row = {"dependence": spec, "var": tail.var, "var_error": tail.var_error, "es": tail.es}
    row |= {"expected_loss": bank.mean, "sum_of_cells": summed}
    row["diversification"] = 1 - tail.var / summed if summed else 0.0
    return Output({TOTAL: [row]}, {"bank": row})


def _plan(run: Run, _cell: str) -> Work:
    cells, config = [cell.arguments for cell in run.results(AGGREGATE_LOSS).values()], run.config
    return Work(
        total,
        cells=cells,
        dependence=config.dependence,
        level=config.capital.level,
        seed=config.seed,
    )


BANK_CAPITAL = Stage("bank", "1", (TOTAL,), _plan, (AGGREGATE_LOSS,))
