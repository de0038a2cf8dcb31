"""Total rows and footers, which are never data."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from oprisk_pipeline.ingest.numbers import AmbiguousValueError, parse_numbers
from oprisk_pipeline.ingest.table import SourceTable, note

_TOTAL = r"(?:(?:grand|sub)[ -]?)?(?:totals?|totale|totaal|sum|summe|somme|suma|gesamt(?:summe)?)"
_FOOTER_ROWS = 10


def drop_totals(table: SourceTable, amount_role: str, date_roles: Sequence[str]) -> None:
    """Drop rows that sum or describe the others, and say so in the table's notes.

    A row with no date is a total if a cell says so. At the bottom, a row is also a total if it
    equals the sum of those above, and either has no date or says "total".
    """
    cells = table.cells
    dated = pd.Series(False, cells.index)
    for role in date_roles:
        text = table.text(role)
        dated |= text.str.contains(r"\d") & ~text.str.contains(rf"(?i)\b{_TOTAL}\b")
    totals = pd.Series(False, cells.index)
    totals[~dated] = _says(cells[~dated], rf"(?i)^{_TOTAL}\b|\b{_TOTAL}:?$")
    bottom = cells.tail(_FOOTER_ROWS)
    footers = pd.Series(False, cells.index)
    for row in reversed(bottom.index[1:]):
        if totals[row]:
            continue
        filled = [text for text in bottom.loc[row] if text]
        is_prose = len(filled) == 1 and sum(map(str.isalpha, filled[0])) > 5
        if is_prose and not table.cell(row, amount_role)[:1].isdigit():
            footers[row] = True
            continue
        labelled = _says(bottom.loc[[row]], rf"(?i)^{_TOTAL}:?$").any()
        if labelled or not dated[row]:
            totals[row] = _is_sum(table, amount_role, (cells.index <= row) & ~totals)
        break
    note(table, "total_row", cells.index[totals], "read as a total and left out.")
    note(table, "footer_row", cells.index[footers], "read as a footnote and left out.")
    table.drop(totals | footers)


def _says(cells: pd.DataFrame, pattern: str) -> np.ndarray:
    return np.asarray(np.any([cells[column].str.contains(pattern) for column in cells], axis=0))


def _is_sum(table: SourceTable, role: str, rows: pd.Series) -> bool:
    try:
        text = table.cells[table.roles[role]][rows]
        amounts = parse_numbers(text, table.layout.source.decimal).values
    except AmbiguousValueError:
        return False  # Reading the column will put the question, with its place.
    return len(amounts) > 2 and bool(np.isclose(amounts.iloc[-1], amounts.iloc[:-1].sum(), 1e-6))
