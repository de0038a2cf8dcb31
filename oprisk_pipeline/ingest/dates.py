"""Dates as people write them. One order of day and month holds for a whole column."""

import re
from dataclasses import dataclass
from datetime import date, timedelta

import numpy as np
import pandas as pd

from oprisk_pipeline.basel.taxonomy import words
from oprisk_pipeline.ingest.numbers import AmbiguousValueError

_MONTH_NAMES = (
    "january januar janvier enero janner",
    "february februar fevrier febrero",
    "march marz mrz mars marzo",
    "april avril abril",
    "may mai mayo",
    "june juni juin junio",
    "july juli juillet julio",
    "august aout agosto",
    "september septembre septiembre",
    "october oktober octobre octubre",
    "november novembre noviembre",
    "december dezember decembre diciembre",
)
_IGNORED = "monday tuesday wednesday thursday friday saturday sunday mon tue wed thu fri sat sun"
_IGNORED_WORDS = {*_IGNORED.split(), "st", "nd", "rd", "th", "of", "de", "fy"}
# The day is the one that was written down, whatever the time and its zone.
_TIME = r"(?:T|,? +)[0-9]{1,2}:[0-9][0-9][0-9:.,]* *(?:[AaPp][Mm])? *[A-Z]{0,4} *(?:[-+][0-9:]+)?$"
_EXCEL_EPOCH = date(1899, 12, 30)
_POSITIONS = {"day_first": (2, 1, 0), "month_first": (2, 0, 1), "year_first": (0, 1, 2)}

Reading = tuple[date, str]
"""A day, and whether the text gave the "day" or only its "month" or "year"."""


@dataclass(frozen=True)
class Dates:
    """`values` is NaT where the text is blank or no date."""

    values: pd.Series
    precision: pd.Series
    order: str | None


def parse_dates(text: pd.Series, order: str | None, fallback: str | None = None) -> Dates:
    """`order` is the user's setting; `fallback` is used only where the values cannot decide."""
    days = text.str.replace(_TIME, "", regex=True).str.replace(
        r"^([0-9]{5})[.,][0-9]+$", r"\1", regex=True
    )
    codes, distinct = pd.factorize(days)
    spellings = list(distinct)
    if order is None:
        readings = {
            name: [_read(each, name) for each in spellings] for name in list(_POSITIONS)[:2]
        }
        order = _decide(spellings, codes, readings["day_first"], readings["month_first"], fallback)
        chosen = readings.get(order or "day_first")
    else:
        chosen = None
    chosen = chosen or [_read(each, order or "day_first") for each in spellings]
    values = np.array([reading and reading[0] for reading in chosen], "datetime64[D]")
    precisions = pd.Categorical([reading[1] if reading else "day" for reading in chosen])
    return Dates(
        pd.Series(values[codes].astype("datetime64[s]"), text.index),
        pd.Series(precisions[codes], text.index),
        order,
    )


def _decide(
    spellings: list[str],
    codes: np.ndarray,
    day_first: list[Reading | None],
    month_first: list[Reading | None],
    fallback: str | None,
) -> str | None:
    def refuse(index: int, problem: str) -> AmbiguousValueError:
        position = int((codes == index).argmax())
        setting = "date_order to day_first or month_first"
        return AmbiguousValueError(position, f'"{spellings[index]}" {problem}', setting)

    differing = [n for n in range(len(spellings)) if day_first[n] != month_first[n]]
    only_day = [n for n in differing if not month_first[n]]
    only_month = [n for n in differing if not day_first[n]]
    if only_day and only_month:
        rare, usual = sorted((only_day, only_month), key=len)
        raise refuse(rare[0], f'and "{spellings[usual[0]]}" differ in their order; mend one, or')
    if only_day or only_month:
        return "day_first" if only_day else "month_first"
    if differing and not fallback:
        options = (readings[differing[0]] for readings in (day_first, month_first))
        raise refuse(differing[0], f"could be {' or '.join(str(o[0]) for o in options if o)};")
    return fallback


def _read(text: str, order: str) -> Reading | None:
    try:
        return _reading(text, order)
    except (ValueError, OverflowError):
        return None


def _reading(text: str, order: str) -> Reading | None:
    if serial := re.fullmatch(r"(\d{5})(?:[.,]\d+)?", text):
        return _EXCEL_EPOCH + timedelta(int(serial[1])), "day"
    if re.fullmatch(r"\d{8}", text):
        return date.fromisoformat(text), "day"
    parts = [word for word in words(text.removesuffix(".0")) if word not in _IGNORED_WORDS]
    numbers = [part for part in parts if part.isdigit()]
    if names := [part for part in parts if not part.isdigit()]:
        [name] = names
        month = _month(name)
        if len(numbers) == 1:
            return (date(int(numbers[0]), month, 1), "month") if len(numbers[0]) == 4 else None
        day, year = reversed(numbers) if len(numbers[0] if numbers else "") == 4 else numbers
        return date(_year(year), month, int(day)), "day"
    if len(numbers) == 1:
        return (date(int(numbers[0]), 1, 1), "year") if 1900 <= int(numbers[0]) <= 2100 else None
    if len(numbers) == 2:
        year, short = sorted(numbers, key=len, reverse=True)
        return (date(int(year), int(short), 1), "month") if len(year) == 4 else None
    if len(numbers) != 3:
        return None
    positions = _POSITIONS["year_first" if len(numbers[0]) == 4 else order]
    year, short, day = (numbers[position] for position in positions)
    return date(_year(year), int(short), int(day)), "day"


def _month(name: str) -> int:
    [month] = [
        number
        for number, names in enumerate(_MONTH_NAMES, start=1)
        if len(name) >= 3 and any(full.startswith(name) for full in names.split())
    ]
    return month


def _year(digits: str) -> int:
    if len(digits) not in (2, 4):
        raise ValueError(digits)
    year = int(digits)
    return year if len(digits) == 4 else year + (2000 if year < 69 else 1900)
