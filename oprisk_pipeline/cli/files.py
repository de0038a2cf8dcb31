"""Commands that look at a loss file: `init` and `read`."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from oprisk_pipeline.cli import options

LossFile = Annotated[Path, Argument(help="A loss file.")]


def init(
    file: LossFile,
    out: Annotated[Path, Option(metavar="DIR", help="The new project's folder.")] = Path(),
    threshold: options.Threshold = None,
    income: options.Income = None,
    cells: options.Cells = None,
    columns: options.Columns = None,
    sets: options.Sets = None,
) -> None:
    """Write a commented oprisk.yaml for a loss file, showing what was detected."""
    from oprisk_pipeline.cli import new_project, preview

    changes = options.changes_from(sets, threshold, income, cells, columns)
    project, settings = new_project.project_for_file(file, out, changes)
    new_project.refuse_to_overwrite(out)
    findings = preview.findings(preview.read_losses(project))
    settings["losses"].setdefault("threshold", 0)
    new_project.save_settings(out, settings, findings)
    print(*findings, f"Wrote {out / 'oprisk.yaml'}. Next: oprisk run {out}", sep="\n")


def read(
    file: LossFile,
    threshold: options.Threshold = None,
    cells: options.Cells = None,
    columns: options.Columns = None,
    sets: options.Sets = None,
) -> None:
    """Print a loss file as it was understood, as CSV. Rows that cannot be read go to stderr."""
    from oprisk_pipeline.cli import new_project, preview

    changes = options.changes_from(sets, threshold, None, cells, columns)
    project, _ = new_project.project_for_file(file, Path(), changes)
    preview.print_rows(preview.read_losses(project))
