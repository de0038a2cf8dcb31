"""Gross income by year and business line."""

from collections.abc import Sequence

import pandas as pd

from oprisk_pipeline.config.inputs import Income, Labels
from oprisk_pipeline.errors import DataError
from oprisk_pipeline.ingest.cells import read_labels
from oprisk_pipeline.ingest.headers import Layout
from oprisk_pipeline.ingest.money import read_currencies
from oprisk_pipeline.ingest.table import File, SourceTable, note, read_table, require_rows
from oprisk_pipeline.ingest.totals import drop_totals


def read_income(
    files: Sequence[File], source: Income, labels: Labels, currency: str | None
) -> tuple[pd.DataFrame, dict[str, SourceTable]]:
    """A file with no line column gives the bank's income as a whole, under the line "bank"."""
    layout = Layout("income", source, [["year"], ["gross_income"]])
    tables, frames = [read_table(file, layout) for file in files], []
    for table in tables:
        drop_totals(table, "gross_income", ["year"])
        yearly_total = table.text("business_line").str.fullmatch(r"(?i)(grand )?total|sum|all")
        note(table, "total_row", table.cells.index[yearly_total], "read as a total and left out.")
        table.drop(yearly_total)
        numbers = table.numbers("gross_income")
        stated = read_currencies(table, "gross_income", numbers.currencies, currency)
        currency = currency or next((code for code in stated if code), None)
        if (foreign := ~stated.isin(["", currency])).any():
            place = table.place(foreign.idxmax(), "gross_income")
            raise DataError(
                f"{place}: income is in {stated[foreign].iloc[0]}; give it in {currency}"
            )
        by_line = "business_line" in table.roles
        columns = {
            "file": table.name,
            "row": table.cells.index,
            "year": table.dates("year").values.dt.year,
            "business_line": read_labels(table, "business_line", labels) if by_line else "bank",
            "gross_income": (numbers.values * source.unit).mask(table.overlong),
        }
        frames.append(pd.DataFrame(columns, table.cells.index))
    require_rows(tables)
    return pd.concat(frames, ignore_index=True), {table.name: table for table in tables}
