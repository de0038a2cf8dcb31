"""Files whose cells have types: workbooks, JSON Lines, Parquet and DuckDB."""

import json
import re
import zipfile
from collections.abc import Iterator
from datetime import date
from itertools import islice
from pathlib import Path

import duckdb
import pyarrow as pa
import pyarrow.compute as pc

from oprisk_pipeline.errors import DataError, suggest
from oprisk_pipeline.ingest.grid import (
    HEADER_SEARCH_ROWS,
    STORED_NUMBER,
    Grid,
    check_size,
    find_header,
    grid_from_rows,
)
from oprisk_pipeline.ingest.headers import Layout

_MAX_SHEET_CELLS = 100_000_000


def _as_text(value: object) -> str:
    if isinstance(value, bool | str):
        return str(value)
    if isinstance(value, float) and value.is_integer() and abs(value) < 1e18:
        return str(int(value))
    if isinstance(value, float):
        return "" if value != value else STORED_NUMBER + repr(value)
    return value.isoformat() if isinstance(value, date) else "" if value is None else str(value)


def _choose(name: str, kind: str, layout: Layout, present: list[str], likely: list[str]) -> str:
    setting, wanted = f"{layout.setting}.{kind}", getattr(layout.source, kind)
    if wanted is not None:
        if wanted not in present:
            raise DataError(
                f'{name} has no {kind} "{wanted}" ({setting}); {suggest(wanted, present)}'
            )
        return str(wanted)
    if not present:
        raise DataError(f"{name} is empty")
    if len(likely or present) > 1:
        names = ", ".join(f'"{each}"' for each in likely or present)
        raise DataError(f"{name} has the {kind}s {names}; choose one with {setting}")
    return (likely or present)[0]


def _check_unpacked(name: str, path: Path) -> None:
    with zipfile.ZipFile(path) as archive:
        check_size(name, unpacked=sum(member.file_size for member in archive.infolist()))
        for member in archive.namelist():
            with archive.open(member) as part:
                extent = re.search(rb'<dimension ref="[A-Z\d]+:([A-Z]+)(\d+)"', part.read(2000))
            letters = reversed(extent[1]) if extent else ()
            columns = sum((letter - 64) * 26**place for place, letter in enumerate(letters))
            if extent and columns * int(extent[2]) > _MAX_SHEET_CELLS:
                raise DataError(f"{name} has a sheet past the limit of {_MAX_SHEET_CELLS:,} cells")


def read_workbook(name: str, path: Path, layout: Layout, limit: int | None) -> Grid:
    from python_calamine import CalamineError, CalamineWorkbook

    def rows(sheet: str, count: int | None) -> Iterator[list[str]]:
        cells = workbook.get_sheet_by_name(sheet).to_python(skip_empty_area=False, nrows=count)
        return ([_as_text(value) for value in row] for row in cells)

    def has_header(sheet: str) -> bool:
        return layout.is_complete(find_header(list(rows(sheet, HEADER_SEARCH_ROWS)), layout)[1])

    try:
        if zipfile.is_zipfile(path):
            _check_unpacked(name, path)
        with path.open("rb") as file:
            workbook = CalamineWorkbook.from_filelike(file)
        sheets = workbook.sheet_names
        undecided = layout.source.sheet is None and len(sheets) > 1
        likely = list(filter(has_header, sheets)) if undecided else []
        return grid_from_rows(
            name, rows(_choose(name, "sheet", layout, sheets, likely), limit), layout
        )
    except (CalamineError, zipfile.BadZipFile) as error:
        raise DataError(f"{name} cannot be opened as a workbook: {error}") from error


def read_json_lines(name: str, lines: Iterator[str], limit: int | None) -> Grid:
    parts: list[pa.Table] = []
    numbered = enumerate(islice(lines, limit), start=1)
    while chunk := [_json_record(name, number, line) for number, line in islice(numbered, 20_000)]:
        keys = dict.fromkeys(key for record in chunk for key in record) or {"": None}
        check_size(name, sum(map(len, parts)) + len(chunk), len(keys))
        parts.append(pa.table({key: [_as_text(row.get(key)) for row in chunk] for key in keys}))
    return _grid_from_table(name, pa.concat_tables(parts, promote_options="default"))


def _json_record(name: str, number: int, line: str) -> dict[str, object]:
    try:
        record = json.loads(line) if line.strip() else {}
    except (ValueError, RecursionError):
        record = None
    if not isinstance(record, dict):
        raise DataError(f"{name}, row {number}: JSON Lines needs one whole object on each line")
    return record


def read_parquet(name: str, path: Path) -> Grid:
    from pyarrow import parquet

    try:
        with parquet.ParquetFile(path) as file:
            about = file.metadata
            size = sum(about.row_group(n).total_byte_size for n in range(about.num_row_groups))
            check_size(name, about.num_rows, about.num_columns, size)
            return _grid_from_table(name, file.read())
    except (pa.ArrowException, OSError) as error:
        raise DataError(f"{name} cannot be opened as Parquet: {error}") from error


def read_duckdb(name: str, path: Path, layout: Layout) -> Grid:
    # A view in the file must not be able to read other files or the network.
    try:
        with duckdb.connect(path, True, {"enable_external_access": False}) as connection:
            sql = "SELECT table_schema, table_name FROM information_schema.tables ORDER BY ALL"
            tables = {
                ".".join(parts).removeprefix("main."): ".".join(map(_quoted, parts))
                for parts in connection.execute(sql).fetchall()
            }
            relation = connection.sql(
                f"FROM {tables[_choose(name, 'table', layout, [*tables], [])]}"
            )
            [(rows,)] = relation.count("*").fetchall()
            check_size(name, rows, len(relation.columns))
            return _grid_from_table(name, relation.to_arrow_table())
    except duckdb.Error as error:
        raise DataError(f"{name} cannot be read as a DuckDB file: {error}") from error


def _quoted(identifier: str) -> str:
    return '"' + identifier.replace('"', '""') + '"'


def _grid_from_table(name: str, table: pa.Table) -> Grid:
    if not table.num_columns:
        raise DataError(f"{name} is empty")
    return Grid(list(table.column_names), [_text_column(column) for column in table.columns], 1)


def _text_column(column: pa.ChunkedArray) -> pa.ChunkedArray:
    text_type = pa.large_string()
    try:
        text = column.cast(text_type)
    except pa.ArrowException:
        text = pa.chunked_array([[_as_text(value) for value in column.to_pylist()]], text_type)
    if pa.types.is_floating(column.type) or pa.types.is_decimal(column.type):
        text = pc.replace_substring_regex(text, r"^nan$", "")
        text = pc.replace_substring_regex(text, r"^(.*\.)", STORED_NUMBER + r"\1")
    return text.fill_null("")
