"""Bringing amounts to one currency and one date's prices, from the user's own tables."""

from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, field
from datetime import date
from functools import partial

import numpy as np
import pandas as pd

from oprisk_pipeline.config.inputs import PriceIndex, Rates
from oprisk_pipeline.errors import DataError
from oprisk_pipeline.ingest.currencies import currency_code, settle_symbol
from oprisk_pipeline.ingest.headers import Layout, header_currency
from oprisk_pipeline.ingest.table import File, SourceTable, read_table, require_rows

_ALWAYS = pd.Timestamp("0001-01-01").as_unit("s")


def _named_currency(name: str, reporting: str | None) -> str:
    """Losses and rates must read a name alike. One that is not known stands for itself."""
    return settle_symbol(currency_code(name) or name, reporting)


def read_currencies(
    table: SourceTable, role: str, marks: pd.Series, reporting: str | None
) -> pd.Series:
    """Each amount's currency, from its own mark, the currency column or the header.

    It is "" where nothing tells, and "A or B" where mark and column disagree.
    """
    in_header = header_currency(table.header(role))[1]
    # Beside "Loss (EUR)", a currency column tells what the loss was before conversion.
    stated = pd.Series(in_header, marks.index) if in_header else table.text("currency").str.upper()

    def settle(mark: str, given: str) -> str:
        given = _named_currency(given, reporting)
        mark = settle_symbol(mark, given or reporting)
        return f"{mark} or {given}" if mark and given and mark != given else mark or given

    codes, pairs = pd.factorize(marks + "|" + stated)
    settled = pd.array([settle(*pair.split("|", 1)) for pair in pairs], dtype="str")
    return pd.Series(settled.take(codes), marks.index)


def amounts_in(currency: str | None, table: SourceTable, role: str) -> pd.Series:
    """A column that must be in the reporting currency already. NaN where it cannot be read."""
    numbers = table.numbers(role)
    stated = read_currencies(table, role, numbers.currencies, currency)
    currency = currency or next((code for code in stated if code), None)
    if (foreign := ~stated.isin(["", currency])).any():
        place = table.place(foreign.idxmax(), role)
        raise DataError(
            f"{place}: the amount is in {stated[foreign].iloc[0]}; give it in {currency}"
        )
    return (numbers.values * table.layout.source.unit).mask(table.overlong)


def _rate_currencies(
    table: SourceTable, rates: pd.Series, base: str | None, in_use: Collection[str]
) -> pd.Series:
    names = table.text("currency").str.upper()
    codes = names.map(lambda name: _named_currency(name, base))
    # Skipping a row that names no currency would leave an older rate in force.
    known = codes.isin(in_use) | codes.str.fullmatch("[A-Z]{3}")
    table.require(known & (codes != ""), "currency", "is not a currency code such as USD")
    problem = f"is not 1 for {base}, so these rates convert to another currency"
    table.require((codes != base) | (rates == 1), "rate", problem)
    return codes


def _dated_values(
    files: Sequence[File],
    layout: Layout,
    role: str,
    read_keys: Callable[[SourceTable, pd.Series], pd.Series] | None = None,
) -> pd.DataFrame:
    tables, frames = [read_table(file, layout) for file in files], []
    require_rows(tables)
    for table in tables:
        values = table.numbers(role).values * layout.source.unit
        table.require(values > 0, role, "is not a number above zero")
        dates = table.dates("date").values
        table.require(dates.notna() | ~table.filled("date"), "date", "is not a date")
        keys = read_keys(table, values) if read_keys else ""
        frames.append(pd.DataFrame({"key": keys, "date": dates.fillna(_ALWAYS), "value": values}))
        repeated = pd.concat(frames).duplicated(["key", "date"]).iloc[-len(values) :]
        table.require(~repeated, role, f"is a second {role} for the same date")
    return pd.concat(frames).sort_values("date")


def _in_force(table: pd.DataFrame, dates: pd.Series) -> np.ndarray:
    """The value with the latest date at or before each of `dates`, or NaN."""
    latest = np.searchsorted(table["date"].to_numpy(), dates.to_numpy("datetime64[s]"), "right")
    return np.asarray(np.append(np.nan, table["value"])[latest])


@dataclass(frozen=True)
class Money:
    currency: str | None = None
    rates: Rates | None = None
    rate_files: Sequence[File] = field(default_factory=list)
    price_index: PriceIndex | None = None
    index_files: Sequence[File] = field(default_factory=list)
    as_of: date | None = None

    def reporting_currency(self, rows: pd.DataFrame) -> str | None:
        firsts = rows[rows["currency"] != ""].drop_duplicates("currency")
        found = [code for code in firsts["currency"] if " or " not in code]
        if self.rates is None and len({*found, *filter(None, [self.currency])}) > 1:
            odd = firsts[firsts["currency"] != (self.currency or found[0])].iloc[0]
            raise DataError(
                f"{odd['file']}, row {odd['row']}: the amount is in {odd['currency']}, not "
                f"{self.currency or found[0]}; set currency, and rates to a table of "
                "currency and rate"
            )
        return self.currency or next(iter(found), None)

    def exchange_rates(self, rows: pd.DataFrame, reporting: str | None) -> np.ndarray:
        """Units of the reporting currency for one unit of each row's, or NaN."""
        factors = np.where(rows["currency"].isin(["", reporting]), 1.0, np.nan)
        if self.rates:
            layout = Layout("rates", self.rates, [["currency"], ["rate"]])
            codes = partial(_rate_currencies, base=reporting, in_use=set(rows["currency"].unique()))
            rates = _dated_values(self.rate_files, layout, "rate", codes)
            for code, table in rates.groupby("key"):
                matches = (rows["currency"] == code).to_numpy() & (code != reporting)
                factors[matches] = _in_force(table, rows["date"][matches])
        return factors

    def price_factors(self, dates: pd.Series) -> np.ndarray:
        """What brings each date's prices to those of the valuation date, or the index's last."""
        if not self.price_index:
            return np.ones(len(dates))
        layout = Layout("price_index", self.price_index, [["date"], ["index"]])
        table = _dated_values(self.index_files, layout, "index")
        base = _in_force(table, pd.Series([pd.Timestamp(self.as_of or table["date"].max())]))
        return np.asarray(base / _in_force(table, dates))
