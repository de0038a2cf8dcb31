"""Write a run's chosen families into the configuration, so that later runs only refit."""

from pathlib import Path
from typing import Any

from oprisk_pipeline.config.document import dump_document, read_document
from oprisk_pipeline.config.project import validate
from oprisk_pipeline.engine.ledger import StoredRun
from oprisk_pipeline.resources.files import replacing
from oprisk_pipeline.stages.cells import frequency_fit, severity_tables


def pin(run: StoredRun, file: Path) -> dict[str, dict[str, Any]]:
    """Pin whatever is still `auto`, keeping the file's comments. Returns what was written."""
    document = read_document(file)
    config = validate(document)
    pins: dict[str, dict[str, Any]] = {}
    frequencies = {row["cell"]: row for row in run.rows(frequency_fit.FIT)}
    for fit in run.rows(severity_tables.FIT):
        cell, recipe = fit["cell"], fit["recipe"]
        settings, chosen = config.for_cell(cell), {}
        if (
            recipe
            and settings.severity.family == "auto"
            and not settings.severity.law
            and fit["source"] != "tail"
        ):
            names = (
                ("family", "body", "tail", "at") if recipe["family"] == "spliced" else ("family",)
            )
            chosen["severity"] = {name: recipe[name] for name in names}
        if (
            frequencies[cell]["observed_mean"]
            and settings.frequency.family == "auto"
            and not settings.frequency.law
        ):
            chosen["frequency"] = {"family": frequencies[cell]["internal_spec"]["family"]}
        for section, values in chosen.items():
            own = document.setdefault("overrides", {}).setdefault(cell, {})
            if not isinstance(own.get(section), dict):
                own[section] = {}
            own[section].update(values)
        pins |= {cell: chosen} if chosen else {}
    validate(document)
    with replacing(file) as temporary:
        temporary.write_text(dump_document(document), "utf-8")
    return pins
