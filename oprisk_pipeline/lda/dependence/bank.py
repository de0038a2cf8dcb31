"""The bank's annual loss under a copula."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from oprisk_pipeline.lda.aggregation import AnnualLoss
from oprisk_pipeline.lda.aggregation.annual_loss import Tail
from oprisk_pipeline.lda.arguments import Floats, Spec, require_level
from oprisk_pipeline.lda.dependence.copulas import Elliptical, copula_for
from oprisk_pipeline.lda.streams import random_stream

_CHUNK, _CHUNKS = 50_000, 10


@dataclass(frozen=True, eq=False)
class BankLoss:
    cells: tuple[AnnualLoss, ...]
    copula: Elliptical
    seed: int

    @property
    def mean(self) -> float:
        return math.fsum(cell.mean for cell in self.cells)

    def var(self, level: float) -> float:
        return self.tail(level).var

    def es(self, level: float) -> float:
        return self.tail(level).es

    def var_error(self, level: float) -> float:
        """Relative: a bound when the total is exact, else a standard error."""
        return self.tail(level).var_error

    def tail(self, level: float) -> Tail:
        level = require_level(level)
        if (self.copula.correlation == 1).all():
            tails = [cell.tail(level) for cell in self.cells]
            var = math.fsum(tail.var for tail in tails)
            error = math.fsum(tail.var * tail.var_error for tail in tails)
            return Tail(var, error / var if var else 0.0, math.fsum(tail.es for tail in tails))
        spread = math.sqrt(level * (1 - level) / len(self._totals))
        levels = np.clip([level - spread, level, level + spread], 0, 1)
        low, var, high = np.quantile(self._totals, levels).tolist()
        excess = float(np.maximum(self._totals - var, 0).mean())
        es = math.inf if math.isinf(self.mean) else var + excess / (1 - level)
        return Tail(var, (high - low) / (2 * var) if var else 0.0, es)

    @cached_property
    def _totals(self) -> Floats:
        totals = np.zeros((_CHUNKS, _CHUNK))
        for chunk in range(_CHUNKS):
            draws = self.copula.sample_survivals(_CHUNK, random_stream(self.seed, "bank", chunk))
            for cell, survivals in zip(self.cells, draws, strict=True):
                totals[chunk] += cell.isf(survivals)
        return totals.ravel()


def combine(cells: Sequence[AnnualLoss], dependence: Spec, seed: int = 0) -> BankLoss:
    """The law of the sum of `cells`, joined by the copula that `dependence` describes."""
    if not cells:
        raise ValueError("cells must hold at least one cell")
    return BankLoss(tuple(cells), copula_for(dependence, len(cells)), seed)
