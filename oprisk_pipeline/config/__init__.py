"""The typed model of oprisk.yaml."""

from oprisk_pipeline.config.model import Config
from oprisk_pipeline.config.project import Project, load_project

__all__ = ["Config", "Project", "load_project"]
