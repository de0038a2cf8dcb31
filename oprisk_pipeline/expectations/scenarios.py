"""The suite that scenarios pass through."""

from collections.abc import Mapping

import great_expectations.expectations as gxe
import pandas as pd

from oprisk_pipeline.config.expectations import Expectations
from oprisk_pipeline.expectations.gate import Gate, RowRule
from oprisk_pipeline.ingest.table import SourceTable


def _contradictions(rows: pd.DataFrame) -> pd.Series:
    """For each row, an earlier one of its cell that it cannot stand beside."""
    pairs = rows.reset_index().merge(rows.reset_index(), on="cell", suffixes=("", "_other"))
    larger, rarer = pairs["amount"] - pairs["amount_other"], pairs["years"] - pairs["years_other"]
    clash = (
        (larger * rarer <= 0)
        & ((larger != 0) | (rarer != 0))
        & (pairs["index"] > pairs["index_other"])
    )
    first = pairs[clash].drop_duplicates("index").set_index("index")
    return (first["file_other"] + ", row " + first["row_other"].astype("str")).reindex(rows.index)


def screen_scenarios(
    rows: pd.DataFrame, tables: Mapping[str, SourceTable], settings: Expectations
) -> Gate:
    rows["bad_number"] = (rows["amount"] > 0).map({True: "years", False: "amount"})
    gate, present = Gate(rows, tables, settings), gxe.ExpectColumnValuesToNotBeNull
    readable = rows["amount"].where((rows["amount"] > 0) & (rows["years"] > 0))
    gate.apply(
        pd.DataFrame({"readable": readable, "cell": rows["cell"].replace("", None)}),
        {
            "scenario_readable": RowRule(
                present(column="readable"), "bad_number", "is not a number above zero"
            ),
            "scenario_cell_known": RowRule(
                present(column="cell"), None, "names no cell of the model"
            ),
        },
    )
    rivals = _contradictions(rows[gate.used])
    problem = (
        f"contradicts {next(iter(rivals.dropna()), '')}: in one cell, a larger loss must be rarer, "
        "and one amount has one return period"
    )
    consistent = RowRule(gxe.ExpectColumnValuesToBeNull(column="rival"), None, problem)
    gate.apply(rivals.to_frame("rival"), {"scenarios_consistent": consistent})
    return gate
