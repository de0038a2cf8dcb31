"""End a run: seal it, and put its warehouse and reports in the place of the last ones."""

from typing import Any

from oprisk_pipeline.engine import Run
from oprisk_pipeline.engine.ledger import finishing, previous_run
from oprisk_pipeline.report.contents import Contents
from oprisk_pipeline.report.page import write_page
from oprisk_pipeline.report.workbook import write_workbook
from oprisk_pipeline.resources.files import replacing, scratch_folder
from oprisk_pipeline.stages.summary import summarise


def publish(run: Run) -> dict[str, Any]:
    """Everything is written aside first, so a failure on the way leaves the last run's files."""
    summary, root = summarise(run), run.project.root
    title, scratch = run.config.name or root.name, scratch_folder(root)
    with (
        replacing(root / "report.html", scratch) as page,
        replacing(root / "report.xlsx", scratch) as workbook,
    ):
        with finishing(run, summary) as stored:
            contents = Contents(stored, previous_run(run))
            write_page(contents, title, page)
            write_workbook(contents, title, workbook)
        run.warehouse.publish(root)
    return summary
