"""The observation window, which sets every frequency."""

from dataclasses import dataclass
from datetime import date
from typing import Literal

import numpy as np
import pandas as pd

from oprisk_pipeline.config.inputs import WindowSetting
from oprisk_pipeline.errors import DataError

Period = Literal["day", "week", "month", "quarter", "year"]
_PANDAS_PERIODS = {"day": "D", "week": "W", "month": "M", "quarter": "Q", "year": "Y"}
# A quiet spell of up to this many mean gaps at an edge is taken for chance (odds of 1 in 150).
_CHANCE_GAPS = 5


def _in_years(days: np.ndarray) -> np.ndarray:
    """Days on a scale where every calendar year has length 1."""
    years = days.astype("datetime64[Y]")
    start = years.astype("datetime64[D]")
    end = (years + np.timedelta64(1, "Y")).astype("datetime64[D]")
    return np.asarray(years.astype(float) + (days - start) / (end - start))


@dataclass(frozen=True)
class Window:
    """From `start` to `end`, both included. `precision` is that of the coarsest date."""

    start: date
    end: date
    precision: str = "day"

    @property
    def years(self) -> float:
        return float(self.lengths("year").sum())

    def allows(self, period: str) -> bool:
        order = list(_PANDAS_PERIODS)
        return order.index(period) >= order.index(self.precision)

    def edges(self, period: str) -> np.ndarray:
        """The first day of each period, cut to the window, and then the day after its end."""
        periods = pd.period_range(self.start, self.end, freq=_PANDAS_PERIODS[period])
        starts = periods.start_time.to_numpy().astype("datetime64[D]")
        after_end = np.datetime64(self.end) + np.timedelta64(1, "D")
        return np.concatenate([[np.datetime64(self.start)], starts[1:], [after_end]])

    def lengths(self, period: str) -> np.ndarray:
        """The years that each period lasts."""
        return np.diff(_in_years(self.edges(period)))

    def totals(self, period: str, dates: pd.Series, values: np.ndarray | pd.Series) -> np.ndarray:
        """The sum of `values` in each period, empty ones included."""
        edges = self.edges(period)
        index = np.searchsorted(edges[1:], dates.to_numpy("datetime64[D]"), "right")
        return np.bincount(index, values, minlength=len(edges) - 1).astype(float)


def infer_window(
    dates: pd.Series, precision: str, given: WindowSetting, as_of: date | None
) -> Window:
    """Extend the span of the losses to whole years, unless an edge is too quiet for that."""
    if dates.empty:
        raise DataError("no usable loss is left inside the observation window")
    days = np.unique(dates.to_numpy("datetime64[D]"))
    start = given.start or _edge(days[:30], precision).start_time.date()
    end = min(filter(None, [given.end, as_of]), default=None)
    inferred_end = _edge(days[::-1][:30], precision).end_time.date()
    # A valuation date long after the last loss does not show that losses were still collected.
    if given.end is None and (end is None or inferred_end < end):
        end = inferred_end
    return Window(start, end or inferred_end, precision)


def _edge(outermost: np.ndarray, precision: str) -> pd.Period:
    """The year, month or day at one end, given the days of losses from that end inwards."""
    mean_gap = abs(outermost[-1] - outermost[0]).astype(float) / max(len(outermost) - 1, 1)
    day = pd.Timestamp(outermost[0])
    if precision == "year" or len(outermost) == 1:
        return day.to_period("Y")
    for unit in ("Y", "M"):
        period = day.to_period(unit)
        boundary = period.start_time if outermost[0] < outermost[-1] else period.end_time
        if abs((day - boundary).days) <= _CHANCE_GAPS * mean_gap + 3:
            return period
    return day.to_period("M" if precision == "month" else "D")
