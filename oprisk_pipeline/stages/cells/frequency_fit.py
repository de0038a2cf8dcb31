"""Fit each cell's frequency."""

import pandas as pd

from oprisk_pipeline import lda
from oprisk_pipeline.config.cells import FrequencySettings
from oprisk_pipeline.engine import Output, Run, Stage, Work
from oprisk_pipeline.ingest.window import Window
from oprisk_pipeline.resources.tables import Table
from oprisk_pipeline.stages.inputs.losses import LOSSES, all_cells, losses_of, window_of

FIT = Table(
    "frequency_fit",
    "The law of the number of losses in a year in each cell.",
    {"cell": "VARCHAR: the cell", "spec": "JSON: the law"},
)


def fit(losses: pd.DataFrame, window: Window, settings: FrequencySettings) -> Output:
    counts = window.totals("year", losses["date"], losses["count"])
    spec = lda.fit_frequency(counts, settings.family, years=window.lengths("year")).frequency.spec
    return Output({FIT: [{"spec": spec}]}, {"losses": len(losses), "frequency": spec})


def _plan(run: Run, cell: str) -> Work:
    settings = run.config.for_cell(cell).frequency
    return Work(fit, losses=losses_of(run, [cell]), window=window_of(run), settings=settings)


FREQUENCY_FIT = Stage("cells", "1", (FIT,), _plan, (LOSSES,), all_cells)
