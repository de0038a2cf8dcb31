"""From a cell's fitted laws to the annual loss that its settings ask for."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from oprisk_pipeline import lda
from oprisk_pipeline.config.cells import AggregationSettings, ScenarioUse
from oprisk_pipeline.engine import Deferred, Run
from oprisk_pipeline.ingest.window import Window
from oprisk_pipeline.lda.aggregation import AnnualLoss
from oprisk_pipeline.lda.aggregation.methods import options_of
from oprisk_pipeline.lda.arguments import Spec
from oprisk_pipeline.lda.external.scenarios import blend, scenario_laws
from oprisk_pipeline.lda.laws import Frequency, Severity
from oprisk_pipeline.lda.streams import random_stream
from oprisk_pipeline.stages.inputs.scenarios import scenarios_of


@dataclass(frozen=True)
class CellScenarios:
    stated: Sequence[tuple[float, float]] = ()
    use: ScenarioUse | None = None
    cap: float | None = None

    def applied(
        self, frequency: Spec | Frequency, severity: Spec | Severity | None
    ) -> tuple[Frequency, Severity | None]:
        """The cell's laws with its scenarios blended in."""
        laws = (
            lda.frequency_law(frequency),
            None if severity is None else lda.severity_law(severity),
        )
        if not self.stated or self.use is None or self.use.weight == 0:
            return laws
        frequency, severity = blend(
            laws, scenario_laws(self.stated, self.use.xi, self.cap), self.use.weight
        )
        # Through its spec, so that whoever rebuilds the law from it gets the very same figures.
        return frequency, lda.severity_law(severity.spec)

    def var(
        self, frequency: Spec | Frequency, severity: Spec | Severity | None, level: float
    ) -> float:
        """For comparisons, where four digits are plenty."""
        return lda.compound(*self.applied(frequency, severity), tolerance=1e-4).var(level)


def cell_scenarios(run: Run, cell: str) -> Deferred:
    settings, stated = run.config.for_cell(cell), scenarios_of(run, cell)
    if not stated:
        return Deferred.of(CellScenarios)
    return Deferred.of(
        CellScenarios, stated=stated, use=settings.scenarios, cap=settings.severity.cap
    )


def by_method(
    frequency: Frequency,
    severity: Severity | None,
    settings: AggregationSettings,
    seed: int | None,
    key: str,
) -> AnnualLoss:
    given = settings.model_dump(exclude_none=True)
    given["seed"] = int(random_stream(seed or 0, key, "monte_carlo").integers(2**62))
    options = {name: given[name] for name in options_of(settings.method) if name in given}
    return lda.compound(frequency, severity, settings.method, **options)


def observed_annual_loss(
    losses: pd.DataFrame, window: Window, settings: AggregationSettings
) -> AnnualLoss:
    """OpRisk+ on the cell's own losses. An aggregated record is taken as equal parts."""
    parts = losses["count"].to_numpy(int)
    amounts, years = (
        np.repeat(each, parts) for each in (losses["amount"] / parts, losses["date"].dt.year)
    )
    by_year = [
        (length, amounts[years == window.start.year + n])
        for n, length in enumerate(window.lengths("year"))
    ]
    # A few weeks scaled up to a year would swamp the mean of the years.
    whole = [year for year in by_year if year[0] > 0.5] if settings.per_year else None
    return lda.oprisk_plus(
        amounts, window.years, rounding=settings.rounding, unit=settings.unit, by_year=whole
    )
