"""Postings that share an event id are one loss."""

import numpy as np
import pandas as pd

_HOW = {
    "amount": "sum",
    "insurance_recovery": "sum",
    "other_recovery": "sum",
    "date": "min",
    "threshold": "min",
    "count": "max",
}


def event_keys(event_ids: pd.Series) -> pd.Series:
    """A number for each event; a row with no event id is an event by itself."""
    codes, distinct = pd.factorize(event_ids)
    alone = len(distinct) + np.arange(len(codes))
    return pd.Series(np.where(event_ids == "", alone, codes), event_ids.index)


def sum_postings(rows: pd.DataFrame) -> pd.DataFrame:
    """One row for each event, placed at its first posting, with the number of `postings`."""
    keys = event_keys(rows["event_id"])
    if not keys.duplicated().any():
        return rows.assign(postings=1)
    # Summed in a fixed order, so that re-sorting the file cannot move the last digit.
    events = rows.sort_values("amount").groupby(keys)
    totals = {
        column: events[column].transform(how) for column, how in _HOW.items() if column in rows
    }
    return rows.assign(postings=events["amount"].transform("size"), **totals)[~keys.duplicated()]
