"""Score years against models that were fitted without them."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import special

from oprisk_pipeline.lda.aggregation import AnnualLoss

_LEVELS = (0.5, 0.75, 0.9, 0.95, 0.99)
_LEAST_EXPECTED = 1.5


def probability_transform(model: AnnualLoss, actual: float, rng: np.random.Generator) -> float:
    """Uniform if the model is right. A year with no loss is placed at random within that atom."""
    return float(model.cdf(actual)) * (rng.random() if actual == 0 else 1)


@dataclass(frozen=True)
class Exceedances:
    """`p_value` is the chance of at least so many, were the years independent."""

    level: float
    years: int
    expected: float
    observed: int
    p_value: float


def exceedances(transforms: Sequence[float]) -> list[Exceedances]:
    """At each level that so many years can test: 99.9% would take thousands."""
    years, found = len(transforms), []
    for level in (level for level in _LEVELS if years * (1 - level) >= _LEAST_EXPECTED):
        observed = int((np.array(transforms) > level).sum())
        chance = float(special.bdtrc(observed - 1, years, 1 - level))
        found.append(Exceedances(level, years, years * (1 - level), observed, chance))
    return found
