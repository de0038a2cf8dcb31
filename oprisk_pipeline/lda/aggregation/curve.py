"""The whole law of the annual loss, tabulated from the body far into the tail."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from oprisk_pipeline.lda.aggregation.lattice import lattice_survival, span_for
from oprisk_pipeline.lda.arguments import Floats
from oprisk_pipeline.lda.laws import Frequency, Severity

_SMALLEST_SURVIVAL = 1e-10
_SIZE = 2**13
_ZOOM = 4


@dataclass(frozen=True, eq=False)
class Curve:
    """Increasing amounts from 0, and their cumulative hazards: minus the log-survival."""

    amounts: Floats
    hazards: Floats

    def sf(self, amount: ArrayLike) -> Floats:
        amounts = np.asarray(amount, dtype=float)
        return np.asarray(np.exp(-np.interp(amounts, self.amounts, self.hazards, 0, np.inf)))

    def isf(self, survival: ArrayLike) -> Floats:
        with np.errstate(divide="ignore"):
            return np.asarray(np.interp(-np.log(survival), self.hazards, self.amounts))


def survival_curve(frequency: Frequency, severity: Severity) -> Curve:
    """Join grids of falling span, each used where it is the finest."""
    some_loss = frequency.chance_of_loss
    if some_loss <= _SMALLEST_SURVIVAL:
        return Curve(np.zeros(1), np.full(1, np.inf))
    span = span_for(frequency, severity, _SMALLEST_SURVIVAL)
    used = np.arange(int(0.65 * _SIZE / _ZOOM), int(0.65 * _SIZE))
    amounts, survivals = [], []
    for _ in range(200):
        on_grid = lattice_survival(frequency, severity, span, _SIZE)[used]
        amounts.append((used + 0.5) * span / _SIZE)
        survivals.append(on_grid)
        if on_grid[0] > some_loss * (1 - 1e-4):
            break
        span /= _ZOOM
    falling = np.minimum.accumulate(np.concatenate([[some_loss], *survivals[::-1]]))
    hazards = -np.log(np.maximum(falling, _SMALLEST_SURVIVAL / 1e3))
    return Curve(np.concatenate([[0.0], *amounts[::-1]]), hazards)
