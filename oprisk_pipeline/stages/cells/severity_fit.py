"""Fit each cell's severity."""

import pandas as pd

from oprisk_pipeline import lda
from oprisk_pipeline.config.cells import SeveritySettings
from oprisk_pipeline.engine import Output, Run, Stage, Work
from oprisk_pipeline.flags import Flag
from oprisk_pipeline.resources.tables import Table
from oprisk_pipeline.stages.inputs.losses import LOSSES, all_cells, cell_facts, losses_of

FIT = Table(
    "severity_fit",
    "The law of one loss's amount in each cell.",
    {"cell": "VARCHAR: the cell", "spec": "JSON: the law", "log_likelihood": "DOUBLE: of the fit"},
)


def fit(losses: pd.DataFrame, settings: SeveritySettings, borrowed: bool) -> Output:
    if losses.empty:
        return Output({FIT: [{}]}, {"severity": None})
    singles = losses[losses["count"] == 1]
    found = lda.fit_severity(singles["amount"], settings.family, singles["threshold"].min())
    flags = list(found.flags)
    if borrowed:
        flags.append(Flag("thin_cell", "Too few losses: the severity is the whole bank's."))
    if len(singles) < len(losses):
        flags.append(Flag("aggregated_records", "Aggregated records count in the frequency only."))
    row = {"spec": found.severity.spec, "log_likelihood": found.log_likelihood}
    return Output({FIT: [row]}, {"severity": row["spec"]}, flags)


def _plan(run: Run, cell: str) -> Work:
    settings, facts = run.config.for_cell(cell).severity, cell_facts(run)[cell]
    thin = facts["losses"] > 0 and facts["single_losses"] < settings.min_losses
    losses = losses_of(run, all_cells(run) if thin else [cell])
    return Work(fit, losses=losses, settings=settings, borrowed=thin)


SEVERITY_FIT = Stage("cells", "1", (FIT,), _plan, (LOSSES,), all_cells)
