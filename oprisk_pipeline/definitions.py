"""Dagster definitions for a project."""

import os
from pathlib import Path

import dagster as dg

from oprisk_pipeline.assets.graph import assets_and_jobs
from oprisk_pipeline.assets.mount import Mount
from oprisk_pipeline.config import Project, load_project
from oprisk_pipeline.config.project import CONFIG_NAME, validate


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
    return assets_and_jobs(Mount(_served_project))
