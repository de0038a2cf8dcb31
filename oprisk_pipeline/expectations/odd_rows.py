"""Rows that look wrong only beside the others."""

import numpy as np
import pandas as pd


def stray_dates(dates: pd.Series) -> pd.Series:
    """The few dates that a gap of years, and of very many usual gaps, cuts off from the rest."""
    days = np.sort(dates.dropna().to_numpy("datetime64[D]"))
    few = max(2, len(days) // 100)
    if len(days) < 20:
        return pd.Series(False, dates.index)
    core = np.unique(days[few:-few])
    usual = np.ptp(core).astype(float) / max(len(core) - 1, 1)
    breaks = np.flatnonzero(np.diff(days).astype(float) > max(2 * 366, 20 * usual))
    first = days[max((at + 1 for at in breaks if at < few), default=0)]
    last = days[min((at for at in breaks if at >= len(days) - 1 - few), default=-1)]
    return (dates < first) | (dates > last)


def wholesale_repeats(rows: pd.DataFrame) -> pd.Series:
    """Rows that repeat an earlier row in every field, where that is beyond coincidence.

    Equal losses do happen, above all with round amounts and coarse dates. What does not is a
    run of rows that recurs in the same order, or most of a file appearing twice.
    """
    codes, _ = pd.factorize(rows["original"])
    first = np.unique(codes, return_index=True)[1][codes]
    repeats = first != np.arange(len(codes))
    follows = repeats & np.append(False, repeats[:-1] & (np.diff(first) == 1))
    runs = np.cumsum(~follows)
    in_block = repeats & (np.bincount(runs)[runs] >= min(5, max(2, len(rows) // 2)))
    # A sorted file has its copies side by side.
    copies = np.bincount(codes)
    doubled = pd.Series(copies[codes] > 1).groupby(rows["date"].dt.year.to_numpy())
    varied = pd.Series(~repeats).groupby(rows["date"].dt.year.to_numpy()).transform("sum") >= 5
    mostly_twice = (doubled.transform("mean") > 0.95) & varied
    return pd.Series(in_block | (repeats & mostly_twice.to_numpy()), rows.index)
