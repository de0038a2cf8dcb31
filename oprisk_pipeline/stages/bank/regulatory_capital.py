"""The model's capital against the floor."""

from oprisk_pipeline.config.bank import Floor
from oprisk_pipeline.engine import Output, Run, Stage, Work
from oprisk_pipeline.resources.tables import Table
from oprisk_pipeline.stages.bank.bank_capital import BANK_CAPITAL
from oprisk_pipeline.stages.bank.basel_charges import BASEL_CHARGES, CHARGES

CAPITAL = Table(
    "regulatory_capital",
    "The capital to hold, and the rule that sets it.",
    dict.fromkeys(["bia", "tsa", "floor", "capital"], "DOUBLE")
    | {"binding": "VARCHAR: lda or floor"},
)


def compare(lda: float, charges: dict[str, float], floor: Floor) -> Output:
    least = floor.share * charges.get(floor.basis, 0)
    row = {"bia": charges.get("bia"), "tsa": charges.get("tsa"), "floor": least}
    outcome = row | {"capital": max(lda, least), "binding": "floor" if least > lda else "lda"}
    return Output({CAPITAL: [outcome]}, {"basel": outcome if charges else None})


def _plan(run: Run, _cell: str) -> Work:
    charges = {row["approach"]: row["charge"] for row in run.result(BASEL_CHARGES).rows(CHARGES)}
    lda = run.result(BANK_CAPITAL).summary["bank"]["var"]
    return Work(compare, lda=lda, charges=charges, floor=run.config.capital.floor)


REGULATORY_CAPITAL = Stage("bank", "1", (CAPITAL,), _plan, (BANK_CAPITAL, BASEL_CHARGES))
