"""The regulator's own formulas, which need no loss model."""

from collections import defaultdict
from collections.abc import Sequence

from oprisk_pipeline.basel.gross_income import BETAS, basic_indicator, standardised
from oprisk_pipeline.engine import Output, Run, Stage, Work
from oprisk_pipeline.resources.tables import Table
from oprisk_pipeline.stages.inputs import income
from oprisk_pipeline.stages.inputs.income import INCOME

CHARGES = Table(
    "basel_charges",
    "The charge under each regulatory formula.",
    {"approach": "VARCHAR: the formula", "charge": "DOUBLE: its capital"},
)


def charge(incomes: Sequence[tuple[int, str, float]]) -> Output:
    years: dict[int, dict[str, float]] = defaultdict(lambda: defaultdict(float))
    for year, line, amount in incomes:
        years[year][line] += amount
    charges = {}
    if years:
        charges["bia"] = basic_indicator([sum(lines.values()) for lines in years.values()])
        if all(line in BETAS for _, line, _ in incomes):
            charges["tsa"] = standardised(list(years.values()))
    return Output(
        {CHARGES: [{"approach": name, "charge": value} for name, value in charges.items()]}
    )


def _plan(run: Run, _cell: str) -> Work:
    used = (row for row in run.result(INCOME).rows(income.ROWS) if row["status"] == "used")
    return Work(
        charge, incomes=sorted((r["year"], r["business_line"], r["gross_income"]) for r in used)
    )


BASEL_CHARGES = Stage("bank", "1", (CHARGES,), _plan, (INCOME,))
