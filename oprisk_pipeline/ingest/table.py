"""One input file as a table whose columns have roles."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from oprisk_pipeline.errors import DataError
from oprisk_pipeline.flags import Flag
from oprisk_pipeline.ingest import delimited, structured
from oprisk_pipeline.ingest.dates import Dates, parse_dates
from oprisk_pipeline.ingest.grid import STORED_NUMBER, Grid
from oprisk_pipeline.ingest.headers import Layout
from oprisk_pipeline.ingest.numbers import AmbiguousValueError, Numbers, parse_numbers

File = tuple[str, Path]
"""The name that messages use, and where the content is."""

_BLANKS = ["n/a", "na", "n.a.", "#n/a", "null", "none", "nan", "-", "--", "\u2013", "\u2014"]
_PADDING = " \t\r\n\u00a0\u202f\u200b\ufeff\u200e\u200f\x1a\x00"


@dataclass
class SourceTable:
    """`cells` is text, indexed by row number, with one numbered column for each header."""

    name: str
    layout: Layout
    headers: list[str]
    roles: dict[str, int]
    cells: pd.DataFrame
    overlong: pd.Series
    notes: list[Flag]
    decimal: str | None = None
    date_order: str | None = None

    def header(self, role: str) -> str:
        return self.headers[self.roles[role]]

    def text(self, role: str) -> pd.Series:
        if role not in self.roles:
            return pd.Series("", self.cells.index)
        return self.cells[self.roles[role]].str.removeprefix(STORED_NUMBER)

    def cell(self, row: int, role: str) -> str:
        return str(self.cells.at[row, self.roles[role]]).removeprefix(STORED_NUMBER)

    def filled(self, role: str) -> pd.Series:
        """Whether each cell says more than nothing, "n/a" or a dash."""
        return ~self.text(role).str.lower().isin(["", *_BLANKS])

    def numbers(self, role: str) -> Numbers:
        text = self.cells[self.roles[role]] if role in self.roles else self.text(role)
        with self._locating(role):
            numbers = parse_numbers(text, self.layout.source.decimal, self.decimal)
        self.decimal = self.decimal or numbers.decimal
        return numbers

    def dates(self, role: str) -> Dates:
        with self._locating(role):
            dates = parse_dates(self.text(role), self.layout.source.date_order, self.date_order)
        self.date_order = self.date_order or dates.order
        return dates

    def as_written(self) -> pd.DataFrame:
        """The text under each header, with blanks as missing values."""
        columns = enumerate(self.headers)
        text = {header: self.cells[n].str.removeprefix(STORED_NUMBER) for n, header in columns}
        return pd.DataFrame(text).replace("", None)

    def original(self) -> pd.Series:
        """Each row's cells as they were written."""
        first, *others = (pa.array(self.cells[column]) for column in self.cells)
        joined = pc.binary_join_element_wise(first, *others, pa.scalar(" | ", pa.large_string()))
        text = pc.replace_substring(joined, STORED_NUMBER, "")
        return pd.Series(pd.array(text, dtype="str"), self.cells.index)

    def place(self, row: int, role: str | None = None) -> str:
        column = f', column "{self.header(role)}"' if role in self.roles and role else ""
        return f"{self.name}, row {row}{column}"

    def require(self, sound: pd.Series, role: str, problem: str) -> None:
        """Stop at the first row that is not sound: for small tables in which every row matters."""
        if self.overlong.any():
            raise DataError(
                f"{self.place(self.overlong.idxmax())}: more fields than the header has"
            )
        if not sound.all():
            row = (~sound).idxmax()
            raise DataError(f'{self.place(row, role)}: "{self.cell(row, role)}" {problem}')

    def drop(self, rows: pd.Series) -> None:
        if rows.any():
            self.cells, self.overlong = self.cells[~rows], self.overlong[~rows]

    @contextmanager
    def _locating(self, role: str) -> Iterator[None]:
        try:
            yield
        except AmbiguousValueError as error:
            place = self.place(self.cells.index[error.position], role)
            raise DataError(
                f"{place}: {error} set {self.layout.setting}.{error.setting}"
            ) from error


def read_table(file: File, layout: Layout, limit: int | None = None) -> SourceTable:
    """Read a file of any supported format, or only its first `limit` rows."""
    name, _ = file
    grid = _read_grid(file, layout, limit)
    named = [header.replace(STORED_NUMBER, "").strip(_PADDING) for header in grid.headers]
    trimmed = [pc.utf8_trim(column, _PADDING) for column in grid.columns]
    grid.columns.clear()
    kept = [
        n
        for n, column in enumerate(trimmed)
        if named[n] or pc.any(pc.not_equal(column, "")).as_py()
    ]
    headers = [" ".join(named[n].split()) for n in kept]
    index = pd.RangeIndex(grid.first_row, grid.first_row + len(trimmed[0]))
    cells = pd.DataFrame({k: pd.array(trimmed[n], dtype="str") for k, n in enumerate(kept)}, index)
    overlong = pd.Series(False if grid.overlong is None else grid.overlong, index, bool)
    table = SourceTable(
        name, layout, headers, layout.resolve(name, headers), cells, overlong, grid.notes
    )
    repeats_header = [cells[column] == named[kept[column]] for column in table.roles.values()]
    table.drop((cells == "").all(axis="columns") | np.all(repeats_header, axis=0))
    return table


def _read_grid(file: File, layout: Layout, limit: int | None) -> Grid:
    name, path = file
    with path.open("rb") as stream:
        start = stream.read(12)
    if start.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        return structured.read_workbook(name, path, layout, limit)
    if start.startswith(b"PAR1"):
        return structured.read_parquet(name, path)
    if start[8:] == b"DUCK":
        return structured.read_duckdb(name, path, layout)
    encoding, notes = delimited.detect_encoding(name, path, layout)
    lines = delimited.text_lines(name, path, encoding, layout)
    if re.match(r"\s*(\[\s*)?\{", start.decode(encoding, "ignore")):
        grid = structured.read_json_lines(name, lines, limit)
    else:
        grid = delimited.read_delimited(name, lines, layout, limit)
    grid.notes += notes
    return grid


def require_rows(tables: list[SourceTable]) -> None:
    if not any(len(table.cells) for table in tables):
        raise DataError(f"{tables[0].name} has a header but no rows")


def note(table: SourceTable, code: str, rows: pd.Index, what: str) -> None:
    if len(rows):
        listed = ", ".join(map(str, rows[:5])) + (" and others" if len(rows) > 5 else "")
        table.notes.append(Flag(code, f"{table.name}, row {listed}: {what}"))
