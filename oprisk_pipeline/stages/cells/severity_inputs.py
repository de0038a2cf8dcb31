"""Which losses a cell's severity is fitted to: its own, a pool's, and external ones."""

from dataclasses import dataclass
from functools import cached_property

import pandas as pd

from oprisk_pipeline.config.cells import ExternalUse, SeveritySettings
from oprisk_pipeline.engine import Deferred, Run
from oprisk_pipeline.lda.external.evidence import Plan
from oprisk_pipeline.lda.fitting.fit import Recipe
from oprisk_pipeline.lda.fitting.sample import Sample, sample_of
from oprisk_pipeline.resources.tables import Row
from oprisk_pipeline.stages.inputs.external_losses import external_of
from oprisk_pipeline.stages.inputs.losses import cell_facts, losses_of, window_of

_LEAST_DISTINCT = 3


@dataclass(frozen=True, eq=False)
class SeverityInputs:
    """`pool` is what the cell would borrow without external losses, and `pool_name` says whose.

    With `borrows` it does so even with them.
    """

    settings: SeveritySettings
    own: pd.DataFrame
    pool: pd.DataFrame | None
    pool_name: str | None
    borrows: bool
    external: pd.DataFrame | None
    use: ExternalUse | None
    truncation: str | None
    threshold: float
    rate: float
    level: float
    use_records: bool

    def _sample(self, losses: pd.DataFrame) -> Sample:
        rows = losses if self.use_records else losses[losses["count"] == 1]
        if rows.empty:
            return sample_of([], self.threshold)
        return sample_of(rows["amount"], rows["threshold"], rows["count"])

    @cached_property
    def own_sample(self) -> Sample:
        return self._sample(self.own)

    @cached_property
    def internal(self) -> Sample:
        return self._sample(self.pool) if self.borrows else self.own_sample

    @cached_property
    def outside(self) -> Sample | None:
        if self.external is None:
            return None
        return sample_of(self.external["amount"], self.external["threshold"])

    @property
    def plan(self) -> Plan:
        given, use = self.settings, self.use or ExternalUse()
        return Plan(
            Recipe(
                given.family,
                given.estimator,
                given.cap,
                given.soft_cap,
                given.body,
                given.tail,
                given.at,
            ),
            self.threshold,
            self.rate,
            self.level,
            given.candidates,
            given.include_below_threshold,
            use.method,
            self.truncation or "known",
            use.prior_spread,
            use.tail_from,
            beliefs={name: (belief.mean, belief.sd) for name, belief in given.prior.items()},
        )


def _is_enough(facts: list[Row], least: int, use_records: bool) -> bool:
    usable = sum(each["losses" if use_records else "single_losses"] for each in facts)
    records = usable - sum(each["single_losses"] for each in facts)
    distinct = records + sum(each["distinct_amounts"] for each in facts)
    return usable >= least and distinct >= min(_LEAST_DISTINCT, least)


def _pool(
    facts: dict[str, Row], cell: str, least: int, use_records: bool
) -> tuple[str | None, list[str]]:
    """The cell's event type if that has enough losses, else the bank."""
    if _is_enough([facts[cell]], least, use_records):
        return None, []
    event_type = facts[cell]["event_type"]
    kin = [key for key, each in facts.items() if event_type and each["event_type"] == event_type]
    if _is_enough([facts[key] for key in kin], least, use_records):
        return event_type, kin
    others_have_losses = any(facts[key]["losses"] for key in facts if key != cell)
    return ("bank", list(facts)) if others_have_losses else (None, [])


def severity_inputs(run: Run, cell: str) -> Deferred | None:
    """None for a cell that has no losses and no frequency from elsewhere."""
    config, facts = run.config, cell_facts(run)
    settings, own = config.for_cell(cell), facts[cell]
    if not (own["losses"] or settings.frequency.law or settings.frequency.credibility):
        return None
    severity, use_records = settings.severity, config.losses.parts_above_threshold
    self_sufficient = severity.law or severity.prior
    pool_name, members = (
        (None, []) if self_sufficient else _pool(facts, cell, severity.min_losses, use_records)
    )
    count, external = (0, None) if self_sufficient else external_of(run, cell)
    arguments = {
        "settings": severity,
        "own": losses_of(run, [cell]),
        "pool": losses_of(run, members) if members else None,
        "pool_name": pool_name,
        "borrows": bool(members) and (not count or own["losses"] + count < severity.min_losses),
        "external": external,
        "use": settings.external if external else None,
        "truncation": config.external.truncation if external and config.external else None,
        "threshold": own["threshold"],
        "rate": max(own["events"], 1) / window_of(run).identity["years"],
        "level": config.capital.level,
        "use_records": use_records,
    }
    return Deferred.of(SeverityInputs, **arguments)
