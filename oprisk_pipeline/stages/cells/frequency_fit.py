"""Fit each cell's frequency."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from oprisk_pipeline import lda
from oprisk_pipeline.config.cells import FrequencySettings
from oprisk_pipeline.engine import Deferred, Output, Run, Stage, Work
from oprisk_pipeline.flags import Flag
from oprisk_pipeline.ingest.window import Window
from oprisk_pipeline.lda.arguments import Floats, Spec
from oprisk_pipeline.lda.fitting.frequency import (
    FrequencyFit,
    arrival_test,
    prior_weight,
    visible_shares,
)
from oprisk_pipeline.lda.laws import Frequency
from oprisk_pipeline.lda.laws.frequency import Poisson
from oprisk_pipeline.lda.streams import random_stream
from oprisk_pipeline.resources.tables import Row, Table
from oprisk_pipeline.stages.cells import severity_tables
from oprisk_pipeline.stages.cells.severity_fit import SEVERITY_FIT
from oprisk_pipeline.stages.cells.severity_tables import CELL
from oprisk_pipeline.stages.inputs.losses import LOSSES, all_cells, losses_of, window_of

FIT = Table(
    "frequency_fit",
    "The law of the number of losses in a year in each cell, before any scenarios.",
    CELL
    | {
        "spec": "JSON: the law that capital uses",
        "internal_spec": "JSON: the law from the cell's own counts alone",
        "period": "VARCHAR: how losses were counted",
        "observed_mean": "DOUBLE: the losses seen, a year",
        "ground_up_mean": "DOUBLE: all losses a year, seen or not, as the severity implies them",
        "dispersion": "DOUBLE: the counts' variance over their mean",
        "dispersion_p_value": "DOUBLE: against a Poisson law",
        "trend": "DOUBLE: the growth a year",
        "trend_p_value": "DOUBLE: against no trend",
        "arrival_variation": (
            "DOUBLE: the coefficient of variation of gaps; 1 for a Poisson process"
        ),
        "arrival_p_value": "DOUBLE: against a Poisson process",
        "prior_weight": "DOUBLE: the weight that credibility put on the outside rate",
    },
)
COUNTS = Table(
    "loss_counts",
    "Each cell's losses by calendar year.",
    CELL
    | {
        "year": "BIGINT: the year",
        "exposure": "DOUBLE: the share of it that is inside the window",
        "events": "DOUBLE: the number of losses",
        "amount": "DOUBLE: their sum",
    },
)


@dataclass(frozen=True, eq=False)
class FrequencyInputs:
    """`seen` is the severity above the lowest threshold."""

    settings: FrequencySettings
    losses: pd.DataFrame
    window: Window
    seen: Spec | None
    visible_share: float | None
    include_below: bool
    outside_mean: float | None

    @property
    def period(self) -> str:
        if self.settings.period == "auto":
            return "month" if self.window.years < 5 and self.window.allows("month") else "year"
        if not self.window.allows(self.settings.period):
            raise ValueError(
                f"the dates give only the {self.window.precision}; set frequency.period to that"
            )
        return self.settings.period

    @property
    def threshold_varies(self) -> bool:
        return bool(self.losses["threshold"].nunique() > 1)

    def counted(self) -> tuple[Floats, Floats, Floats]:
        """Each period's count, its length, and the share of losses that reached its threshold."""
        dates, parts = self.losses["date"], self.losses["count"].to_numpy()
        counts = self.window.totals(self.period, dates, parts)
        lengths = self.window.lengths(self.period)
        visible = np.ones(len(counts))
        if self.seen and self.threshold_varies:
            chances = lda.severity_law(self.seen).sf(
                np.nextafter(self.losses["threshold"].to_numpy(), -1)
            )
            visible = visible_shares(
                counts, self.window.totals(self.period, dates, parts / chances)
            )
        return counts, lengths, visible

    def fit(
        self, counts: Floats, lengths: Floats, visible: Floats, family: str | None = None
    ) -> FrequencyFit:
        return lda.fit_frequency(
            counts,
            family or self.settings.family,
            years=lengths,
            visible=visible,
            extrapolate=self.settings.extrapolate,
        )

    @property
    def prior_weight(self) -> float:
        credibility = self.settings.credibility
        if credibility is None or self.outside_mean is None:
            return 0.0
        if credibility.cv is None:
            return credibility.weight or 0.0
        return prior_weight(self.outside_mean, credibility.cv, self.window.years)

    def adjusted(self, own: Frequency, outside: bool = True) -> Frequency:
        """After credibility, and after grossing up for the losses below the threshold."""
        if weight := self.prior_weight * outside:
            mean = weight * (self.outside_mean or 0) + (1 - weight) * own.mean
            own = own.scaled(mean / own.mean) if own.mean else Poisson(mean)
        return own.scaled(1 / (self.visible_share or 1)) if self.include_below else own


def frequency_inputs(run: Run, cell: str) -> Deferred:
    settings = run.config.for_cell(cell)
    severity = run.result(SEVERITY_FIT, cell).row(severity_tables.FIT)
    credibility, external = settings.frequency.credibility, run.config.external
    outside = credibility.mean if credibility else None
    events, bank_years = severity["external_events"], external and external.bank_years
    if credibility and outside is None and events and bank_years:
        outside = events / bank_years
    return Deferred.of(
        FrequencyInputs,
        settings=settings.frequency,
        losses=losses_of(run, [cell]),
        window=window_of(run),
        seen=severity["seen_spec"],
        visible_share=severity["visible_share"],
        include_below=settings.severity.include_below_threshold,
        outside_mean=outside,
    )


def _yearly(losses: pd.DataFrame, window: Window) -> list[Row]:
    columns = [window.totals("year", losses["date"], losses[name]) for name in ("count", "amount")]
    return [
        {"year": window.start.year + n, "exposure": exposure, "events": events, "amount": amount}
        for n, (exposure, events, amount) in enumerate(
            zip(window.lengths("year"), *columns, strict=True)
        )
    ]


def fit(inputs: FrequencyInputs, key: str) -> Output:
    losses, window, given = inputs.losses, inputs.window, inputs.settings.law
    own = inputs.fit(*inputs.counted(), family="poisson" if given else None)
    law = lda.frequency_law(given) if given else inputs.adjusted(own.frequency)
    above = law.mean * ((inputs.visible_share or 1) if inputs.include_below else 1)
    days = losses["date"].to_numpy("datetime64[D]").astype(float)
    arrivals = (
        arrival_test(days, random_stream(0, key, "arrivals")) if window.allows("day") else None
    )
    row = {
        "spec": law.spec,
        "internal_spec": given or inputs.adjusted(own.frequency, outside=False).spec,
        "period": inputs.period,
        "observed_mean": losses["count"].sum() / window.years,
        "ground_up_mean": above / inputs.visible_share if inputs.visible_share else None,
        **{
            name: getattr(own, name)
            for name in ("dispersion", "dispersion_p_value", "trend", "trend_p_value")
        },
        **dict(zip(("arrival_variation", "arrival_p_value"), arrivals or (), strict=False)),
        "prior_weight": inputs.prior_weight,
    }
    flags = [] if given else list(own.flags)
    if inputs.threshold_varies and not given:
        message = (
            f"The threshold varies, so the rate of {row['observed_mean']:.3g} a year was corrected "
            f"to {own.frequency.mean:.3g} at or above the lowest one."
        )
        flags.append(Flag("threshold_corrected", message))
    if inputs.settings.credibility and inputs.outside_mean is None and len(losses):
        message = (
            "Credibility has no outside rate here. Give its mean, or external losses "
            "and bank_years."
        )
        flags.append(Flag("no_outside_rate", message))
    rows = {FIT: [row], COUNTS: _yearly(losses, window) if len(losses) else []}
    return Output(rows, {"losses": len(losses), "frequency": law.spec}, flags)


def _plan(run: Run, cell: str) -> Work:
    return Work(fit, inputs=frequency_inputs(run, cell), key=cell)


FREQUENCY_FIT = Stage("cells", "1", (FIT, COUNTS), _plan, (LOSSES, SEVERITY_FIT), all_cells)
