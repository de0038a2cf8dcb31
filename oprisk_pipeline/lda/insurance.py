"""A cell's annual loss net of an insurance policy."""

import math
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np

from oprisk_pipeline.lda.aggregation import AnnualLoss
from oprisk_pipeline.lda.aggregation.annual_loss import RiskMeasures, Tail
from oprisk_pipeline.lda.aggregation.curve import Curve
from oprisk_pipeline.lda.aggregation.simulated_years import Years, simulate_years
from oprisk_pipeline.lda.arguments import Floats, require_number

_HAZARDS = np.concatenate([np.geomspace(1e-3, 1, 20, endpoint=False), np.arange(1, 22, 0.2)])


@dataclass(frozen=True)
class Policy:
    """Pays each loss above `deductible` up to `limit`, and a year's up to `annual_limit`.

    `haircut` is the share of the payments that is not counted on.
    """

    deductible: float = 0.0
    limit: float = math.inf
    annual_limit: float = math.inf
    haircut: float = 0.0

    def __post_init__(self) -> None:
        require_number("deductible", self.deductible, at_least=0)
        require_number("haircut", self.haircut, at_least=0, at_most=1)
        if math.isinf(min(self.limit, self.annual_limit)):
            raise ValueError("a policy needs a limit or an annual_limit")
        require_number("limit", min(self.limit, self.annual_limit), above=0)

    def claims(self, losses: Floats) -> Floats:
        return np.clip(losses - self.deductible, 0, min(self.limit, self.annual_limit))


@dataclass(frozen=True)
class Insured(RiskMeasures):
    """The exact gross law, less a recovery that is simulated.

    The annual limit ties a year's losses together, which one transform cannot follow. Gross and
    net quantiles come from the same draws, so nearly all their noise cancels.
    """

    gross: AnnualLoss
    policy: Policy
    seed: int = 0

    @cached_property
    def _years(self) -> Years:
        frequency = self.gross.frequency
        draws = np.clip(8e6 / max(frequency.mean, 1), 4000, 20_000) / max(
            frequency.chance_of_loss, 1e-3
        )
        return simulate_years(
            frequency, self.gross.severity, int(draws), self.seed, mark=self.policy.claims
        )

    @property
    def mean(self) -> float:
        years, policy = self._years, self.policy
        paid = np.minimum(years.marked + policy.claims(years.last), policy.annual_limit)
        return self.gross.mean - (1 - policy.haircut) * float(paid.sum()) / years.drawn

    def _needed(self, net: float) -> Floats:
        """The last loss that takes each year's net total to `net`."""
        years, policy = self._years, self.policy
        counted, used = 1 - policy.haircut, np.minimum(years.marked, policy.annual_limit)
        cover = np.minimum(policy.limit, policy.annual_limit - used)
        gap = net - years.before + counted * used
        claim = np.clip((gap - policy.deductible) / max(policy.haircut, 1e-300), 0, cover)
        return np.asarray(gap + counted * claim)

    def _recoveries(self, part: slice) -> tuple[Floats, Floats]:
        """Gross amounts, and how far below each the net amount of the same rarity lies."""
        years, law, exact = self._years, self.gross.severity, self.gross.curve
        gross = np.unique(exact.isf(np.exp(-exact.hazards[0] - _HAZARDS)))

        def hazards(needed: list[Floats]) -> Floats:
            chances = [years.beyond(law, each)[part].sum() for each in needed]
            return np.maximum.accumulate(-np.log(np.maximum(chances, 1e-300)))

        with np.errstate(over="ignore"):
            wanted = hazards([amount - years.before for amount in gross])
            trials = np.concatenate([[0.0], gross])
            net = np.interp(wanted, hazards([self._needed(amount) for amount in trials]), trials)
            # Again around the first answers, since the net law has kinks that the gross one lacks.
            for _ in range(2):
                trials = np.unique(np.concatenate([trials[::2], net]))
                net = np.interp(
                    wanted, hazards([self._needed(amount) for amount in trials]), trials
                )
        most = np.minimum(
            (1 - self.policy.haircut) * np.minimum(gross, self.policy.annual_limit), gross
        )
        return gross, np.clip(gross - net, 0, most)

    @cached_property
    def _halves(self) -> list[tuple[Floats, Floats]]:
        return [self._recoveries(slice(start, None, 2)) for start in (0, 1)]

    @cached_property
    def curve(self) -> Curve:
        exact = self.gross.curve
        recovered = np.mean([np.interp(exact.amounts, *half) for half in self._halves], axis=0)
        # A trace of the gross amount keeps the curve rising where the policy pays all.
        net = np.maximum.accumulate(np.maximum(exact.amounts - recovered, 0)) + 1e-9 * exact.amounts
        return Curve(net, exact.hazards, exact.xi)

    def _tail(self, level: float) -> Tail:
        gross = self.gross.tail(level)
        if gross.var == 0:
            return self._zero(level)
        var = float(self.curve.isf(1 - level))
        first, second = (np.interp(gross.var, *half) for half in self._halves)
        error = gross.var_error + abs(first - second) / 2 / var
        return Tail(
            var, float(error), partial(float, var + self.curve.excess_mean(var) / (1 - level))
        )
