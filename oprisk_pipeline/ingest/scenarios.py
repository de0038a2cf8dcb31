"""Experts' scenarios: in one cell, a loss of at least an amount once in so many years."""

from collections.abc import Sequence

import pandas as pd

from oprisk_pipeline.config.inputs import LABEL_ROLES, Labels
from oprisk_pipeline.config.outside import Scenarios
from oprisk_pipeline.ingest.cells import CellScheme, column_cells, read_labels, require_axes
from oprisk_pipeline.ingest.headers import Layout
from oprisk_pipeline.ingest.money import amounts_in
from oprisk_pipeline.ingest.table import File, SourceTable, read_table, require_rows


def read_scenarios(
    files: Sequence[File],
    source: Scenarios,
    labels: Labels,
    scheme: CellScheme,
    currency: str | None,
) -> tuple[pd.DataFrame, dict[str, SourceTable]]:
    """A cell is given by its labels, or by its key in a `cell` column."""
    layout = Layout("scenarios", source, [["amount"], ["years"]])
    tables, frames = [read_table(file, layout) for file in files], []
    require_rows(tables)
    for table in tables:
        if "cell" in table.roles:
            keys = pd.Series(scheme.keys, dtype="str")
            by_key = dict(zip(column_cells(keys), keys, strict=True))
            cells = column_cells(table.text("cell")).map(by_key).fillna("").astype("str")
        else:
            require_axes(table, scheme.axes)
            cells = scheme.assign(
                pd.DataFrame({role: read_labels(table, role, labels) for role in LABEL_ROLES})
            )
        columns = {
            "file": table.name,
            "row": table.cells.index,
            "cell": cells,
            "amount": amounts_in(currency, table, "amount"),
            "years": table.numbers("years").values,
            "description": table.text("description"),
        }
        frames.append(pd.DataFrame(columns, table.cells.index))
    return pd.concat(frames, ignore_index=True), {table.name: table for table in tables}
