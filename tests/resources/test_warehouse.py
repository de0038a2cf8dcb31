import shutil
import zipfile
from pathlib import Path

import duckdb
import pyarrow as pa
import pytest

from oprisk_pipeline.resources import schema
from oprisk_pipeline.resources.tables import Table
from tests.helpers import query, run, write_project

KEPT = Path(__file__).parents[1] / "warehouses"


def kept_project(version, folder):
    with zipfile.ZipFile(KEPT / f"schema_{version}.zip") as archive:
        archive.extractall(folder)
    return folder


@pytest.mark.parametrize("version", range(1, schema.VERSION + 1))
def test_a_warehouse_of_each_version_opens_whole(cli, tmp_path, version):
    folder = kept_project(version, tmp_path)
    before = query(folder, "SELECT run_id, summary, seal FROM history.finished_runs")
    for action in ("history", "explain", "verify"):
        cli(action, "--project", folder)
    run(folder, {"seed": 5}, assess=True)
    assert query(folder, "SELECT run_id, summary, seal FROM history.finished_runs")[:-1] == before
    cli("diff", "--project", folder)
    cli("verify", "--project", folder)


def test_a_migration_runs_once_and_a_failed_one_changes_nothing(cli, tmp_path, monkeypatch):
    folder, current = kept_project(schema.VERSION, tmp_path), schema.VERSION

    def migrate(connection):
        connection.execute("CREATE TABLE history.added AS SELECT 1 AS one")
        if failing:
            raise OSError("no room")

    monkeypatch.setattr(schema, "VERSION", current + 1)
    monkeypatch.setattr(schema, "MIGRATIONS", {current: migrate})
    failing = True
    cli("run", folder, status=1)
    failing = False
    for _ in range(2):
        run(folder)
    assert query(
        folder, "SELECT max(version), any_value(one) FROM schema_version, history.added"
    ) == [(current + 1, 1)]


@pytest.mark.parametrize("file", ["oprisk.duckdb", ".oprisk/store.duckdb"])
def test_a_newer_warehouse_is_refused_untouched(cli, tmp_path, file):
    run(write_project(tmp_path, cells="bank"))
    with duckdb.connect(tmp_path / file) as connection:
        connection.execute("INSERT INTO schema_version VALUES (999)")
    before = {path: path.read_bytes() for path in tmp_path.rglob("*.duckdb")}
    assert "newer oprisk-pipeline" in cli("run", tmp_path, status=1).stderr
    assert {path: path.read_bytes() for path in before} == before


def test_history_survives_the_loss_of_the_private_folder(tmp_path):
    run(write_project(tmp_path, cells="bank"))
    shutil.rmtree(tmp_path / ".oprisk")
    run(tmp_path)
    assert query(
        tmp_path,
        "SELECT count(*), (SELECT count(*) FROM history.losses) FROM history.finished_runs",
    ) == [(2, 654)]


def test_columns_go_by_name_and_never_lose_digits():
    table = Table("example", "", {"whole": "BIGINT: a count", "share": "DOUBLE: a share"})
    assert table.decode(table.encode([{"share": 0.5, "whole": 2}])) == [{"whole": 2, "share": 0.5}]
    with pytest.raises(pa.ArrowInvalid):
        table.encode([{"whole": 1.7}])
    with pytest.raises(KeyError):
        table.encode([{"other": 1}])
