"""Which losses were added, changed or removed between two versions of a register."""

import pandas as pd

_FACTS = ["date", "cell", "amount", "count"]
COLUMNS = ["file", "row", "id", "event_id", *_FACTS]


def _pair(old: pd.DataFrame, new: pd.DataFrame, on: list[str]) -> pd.DataFrame:
    """Match rows one to one, so that two equal losses stay two."""
    keys = []
    for rows in (old, new):
        hashes = pd.util.hash_pandas_object(rows[on].dropna(), index=False)
        keys.append(
            pd.DataFrame({"key": hashes, "nth": hashes.groupby(hashes).cumcount()}).reset_index()
        )
    return keys[0].merge(keys[1], on=["key", "nth"], suffixes=("_old", "_new"))


def _unnamed(rows: pd.DataFrame) -> pd.DataFrame:
    return rows[rows["id"].isna() & rows["event_id"].isna()]


def changed_losses(old: pd.DataFrame, new: pd.DataFrame) -> pd.DataFrame:
    """One row for each difference. A loss that keeps its id, or else two of date, cell and amount,
    has changed; the order of rows never counts.
    """
    changed = []
    for on in (
        _FACTS,
        ["id"],
        ["event_id"],
        ["date", "cell"],
        ["date", "amount"],
        ["cell", "amount"],
    ):
        if on[0] not in ("id", "event_id") and on is not _FACTS:
            pairs = _pair(_unnamed(old), _unnamed(new), on)
        else:
            pairs = _pair(old, new, on)
        if on is not _FACTS:
            before = (
                old.loc[pairs["index_old"], _FACTS].add_prefix("old_").set_axis(pairs["index_new"])
            )
            changed.append(new.loc[pairs["index_new"]].join(before).assign(change="changed"))
        old, new = old.drop(pairs["index_old"]), new.drop(pairs["index_new"])
    removed = old.rename(columns={fact: f"old_{fact}" for fact in _FACTS}).assign(change="removed")
    return pd.concat([*changed, removed, new.assign(change="added")], ignore_index=True)
