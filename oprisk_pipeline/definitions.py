"""Dagster definitions for a project."""

import os
import re
from collections.abc import Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import dagster as dg

from oprisk_pipeline.assets.automation import schedule, sensor
from oprisk_pipeline.assets.graph import assets_and_jobs
from oprisk_pipeline.assets.mount import Mount
from oprisk_pipeline.config import Project, load_project
from oprisk_pipeline.config.project import CONFIG_NAME, config_file, validate
from oprisk_pipeline.errors import ConfigError

__all__ = ["build_definitions", "defs"]


def build_definitions(
    config: str | os.PathLike[str] | Mapping[str, Any],
    *,
    key_prefix: str | Sequence[str] = (),
    losses_from: dg.AssetKey | str | Sequence[str] | None = None,
    root: str | os.PathLike[str] = ".",
) -> dg.Definitions:
    """One project's assets, checks, jobs, schedule and sensor.

    `config` is the project's folder, its YAML file, or its settings, whose folder is then `root`.
    `key_prefix` sets one legal entity apart from another in the same code location. `losses_from`
    is the key of the host's asset that writes the loss file.
    """
    prefix = (key_prefix,) if isinstance(key_prefix, str) else tuple(key_prefix)
    if not all(re.fullmatch(r"[A-Za-z0-9_]+", part) for part in prefix):
        raise ConfigError(f"key_prefix may hold only letters, digits and _, not {key_prefix!r}")
    if isinstance(losses_from, str):
        losses_from = dg.AssetKey.from_user_string(losses_from)
    upstream = None if losses_from is None else dg.AssetKey.from_coercible(losses_from)
    if isinstance(config, Mapping):
        fixed = partial(Project, Path(root).absolute(), validate(dict(config)))
        return _definitions(Mount(fixed, prefix, upstream))
    return _definitions(Mount(partial(load_project, config_file(Path(config))), prefix, upstream))


def _definitions(mount: Mount) -> dg.Definitions:
    automation = dg.Definitions(schedules=[schedule(mount)], sensors=[sensor(mount)])
    return dg.Definitions.merge(assets_and_jobs(mount), automation)


def _served_project() -> Project:
    if named := os.environ.get("OPRISK_PROJECT"):
        return load_project(named)
    for folder in (Path.cwd(), Path.cwd() / "demo"):
        if (folder / CONFIG_NAME).is_file():
            return load_project(folder)
    return Project(Path.cwd() / "demo", validate({"losses": "losses.csv"}))


@dg.definitions
def defs() -> dg.Definitions:
    """The project in OPRISK_PROJECT, else the one in this folder, else the one in ./demo."""
    return _definitions(Mount(_served_project))
