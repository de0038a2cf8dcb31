"""The DuckDB warehouse: runs append to a private store and publish a copy for readers."""

import shutil
import tempfile
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any

import duckdb
import pyarrow as pa
from filelock import FileLock, Timeout

from oprisk_pipeline.errors import DataError
from oprisk_pipeline.resources import schema
from oprisk_pipeline.resources.files import PUBLISHED, STATE, copy_whole, replacing, scratch_folder
from oprisk_pipeline.resources.tables import Row, Table

_OFFLINE: dict[str, Any] = {
    "autoinstall_known_extensions": False,
    "autoload_known_extensions": False,
}


class Warehouse:
    def __init__(self, path: Path, read_only: bool = False) -> None:
        self.path = path
        self.connection = duckdb.connect(path, read_only=read_only, config=_OFFLINE)

    def close(self) -> None:
        self.connection.close()

    def checked_version(self, shown_as: Path) -> int:
        try:
            [(found,)] = self.query("SELECT max(version) FROM main.schema_version")
        except duckdb.CatalogException as error:
            raise DataError(f"{shown_as} is not an oprisk warehouse; move it away") from error
        if found > schema.VERSION:
            raise DataError(
                f"{shown_as} was written by a newer oprisk-pipeline (schema {found}; this one "
                f"knows {schema.VERSION}). It was left untouched; upgrade the package."
            )
        return int(found)

    def query(self, sql: str, *parameters: Any) -> list[tuple[Any, ...]]:
        return self.connection.execute(sql, parameters).fetchall()

    def select(self, sql: str, *parameters: Any) -> pa.Table:
        return self.connection.sql(sql, params=parameters).to_arrow_table()

    def arrow(self, table: Table, where: str = "true", *parameters: Any) -> pa.Table:
        sql = f"SELECT * FROM history.{table.name} WHERE {where} ORDER BY rowid"
        return self.select(sql, *parameters)

    def rows(self, table: Table, where: str = "true", *parameters: Any) -> list[Row]:
        return table.decode(self.arrow(table, where, *parameters))

    def by_fingerprint(self, table: Table, fingerprints: Sequence[str]) -> dict[str, list[Row]]:
        grouped: dict[str, list[Row]] = {fingerprint: [] for fingerprint in fingerprints}
        # One joined text: DuckDB converts a list parameter item by item, and slowly.
        where = "fingerprint IN (SELECT unnest(string_split(?, ' ')))"
        for row in self.rows(table, where, " ".join(fingerprints)):
            grouped[row.pop("fingerprint")].append(row)
        return grouped

    def append(self, table: Table, rows: pa.Table) -> None:
        if len(rows):
            self.connection.register("new_rows", rows)
            self.connection.execute(f"INSERT INTO history.{table.name} BY NAME FROM new_rows")
            self.connection.unregister("new_rows")

    @contextmanager
    def transaction(self) -> Iterator[None]:
        self.connection.begin()
        try:
            yield
        except BaseException:
            with suppress(duckdb.Error):
                self.connection.rollback()
            raise
        self.connection.commit()

    def publish(self, root: Path) -> None:
        self.connection.execute("CHECKPOINT")
        self.close()
        copy_whole(self.path, root / PUBLISHED, scratch_folder(root))
        # A log left by an analyst's session belongs to the file that was just replaced.
        (root / f"{PUBLISHED}.wal").unlink(missing_ok=True)
        self.connection = duckdb.connect(self.path, config=_OFFLINE)


def store_path(root: Path) -> Path:
    return root / STATE / "store.duckdb"


@contextmanager
def locked(root: Path, on_wait: Callable[[], None] = lambda: None) -> Iterator[None]:
    """Queue behind any other writer. The system frees the lock of a process that dies."""
    (root / STATE).mkdir(parents=True, exist_ok=True)
    lock = FileLock(root / STATE / "lock", thread_local=False)
    try:
        lock.acquire(timeout=0)
    except Timeout:
        on_wait()
        lock.acquire()
    try:
        yield
    finally:
        lock.release()


@contextmanager
def open_store(root: Path, tables: Sequence[Table]) -> Iterator[Warehouse]:
    """The private store, ready to append to. The caller holds the project's lock."""
    path, scratch = store_path(root), scratch_folder(root)
    shutil.rmtree(scratch, ignore_errors=True)
    if (root / PUBLISHED).exists():
        # A damaged copy is about to be replaced from the store; a newer one must not be.
        with suppress(*[duckdb.Error] if path.exists() else ()), _reading(root / PUBLISHED):
            pass
        if not path.exists():
            copy_whole(root / PUBLISHED, path, scratch)
    elif not path.exists():
        with replacing(path, scratch) as temporary:
            created = Warehouse(temporary)
            schema.upgrade(created.connection, 0, tables)
            created.close()
    warehouse = Warehouse(path)
    try:
        schema.upgrade(warehouse.connection, warehouse.checked_version(path), tables)
        yield warehouse
    finally:
        warehouse.close()


@contextmanager
def _reading(path: Path, writable_copy: bool = False) -> Iterator[Warehouse]:
    with ExitStack() as stack:
        warehouse = None
        if not writable_copy:
            # An analyst may hold the file for writing; then a copy is read.
            with suppress(duckdb.IOException, duckdb.ConnectionException):
                warehouse = Warehouse(path, read_only=True)
        if warehouse is None:
            folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
            warehouse = Warehouse(Path(shutil.copyfile(path, folder / PUBLISHED)))
        stack.callback(warehouse.close)
        warehouse.checked_version(path)
        yield warehouse


@contextmanager
def open_copy(path: Path, tables: Sequence[Table]) -> Iterator[Warehouse]:
    """A private, migrated copy of a warehouse: reading waits for nothing and alters nothing."""
    if not path.is_file():
        raise DataError(f"{path} does not exist: no run of this project has finished yet")
    with _reading(path, writable_copy=True) as warehouse:
        schema.upgrade(warehouse.connection, warehouse.checked_version(path), tables)
        yield warehouse
