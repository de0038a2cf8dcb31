"""The Dagster instance that a project keeps for itself, for the command line and `oprisk ui`."""

import os
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cached_property
from pathlib import Path
from typing import Any

import dagster as dg
import sqlalchemy
from dagster._core.instance.ref import InstanceRef
from dagster._core.storage.event_log import ConsolidatedSqliteEventLogStorage
from dagster._core.storage.event_log.polling_event_watcher import SqlPollingEventWatcher

from oprisk_pipeline.config.document import dump_document
from oprisk_pipeline.resources.files import STATE, scratch_folder


class EventLog(ConsolidatedSqliteEventLogStorage):
    """Dagster's SQLite event log with its engine kept, which stores events several times faster.

    Projects' dagster.yaml files name this class, so it must stay where it is.
    """

    @cached_property
    def _kept_engine(self) -> sqlalchemy.Engine:
        engine = sqlalchemy.create_engine(
            self._conn_string, connect_args={"timeout": 60}, pool_size=2, max_overflow=-1
        )
        # Safe against a killed process. A power cut may lose the last events, but no results.
        sqlalchemy.event.listen(
            engine, "connect", lambda raw, _: raw.execute("PRAGMA synchronous=NORMAL")
        )
        return engine

    @contextmanager
    def _connect(self) -> Iterator[sqlalchemy.Connection]:
        with self._kept_engine.begin() as connection:
            yield connection

    @cached_property
    def _poller(self) -> SqlPollingEventWatcher:
        # The parent watches the database file, which stays untouched while a connection is kept.
        return SqlPollingEventWatcher(self)

    def watch(self, run_id: str, cursor: str | None, callback: Any) -> None:
        self._poller.watch_run(run_id, cursor, callback)

    def end_watch(self, run_id: str, handler: Any) -> None:
        self._poller.unwatch_run(run_id, handler)

    def dispose(self) -> None:
        self._poller.close()
        self._kept_engine.dispose()


def _event_log(base_dir: object) -> dict[str, Any]:
    return {
        "event_log_storage": {
            "module": __name__,
            "class": "EventLog",
            "config": {"base_dir": base_dir},
        }
    }


def open_instance(home: Path) -> dg.DagsterInstance:
    return dg.DagsterInstance.from_ref(
        InstanceRef.from_dir(str(home), overrides=_event_log(str(home)))
    )


def dagster_home(root: Path) -> Path:
    """The instance's folder, made if need be. The caller holds the project's lock."""
    os.environ["DAGSTER_DISABLE_TELEMETRY"] = "1"
    home = root / STATE / "dagster"
    if not home.exists():
        # Built aside, so that a killed first run leaves no half-made instance.
        fresh = scratch_folder(root) / f"dagster-{uuid.uuid4().hex}"
        fresh.mkdir(parents=True)
        settings = {
            "telemetry": {"enabled": False},
            "nux": {"enabled": False},
            **_event_log({"env": "DAGSTER_HOME"}),
        }
        (fresh / "dagster.yaml").write_text(dump_document(settings))
        open_instance(fresh).dispose()
        fresh.rename(home)
    return home
