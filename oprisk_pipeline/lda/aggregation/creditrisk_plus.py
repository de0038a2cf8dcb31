"""CreditRisk+ with one gamma risk factor, as Temnov and Warnung apply it."""

from dataclasses import dataclass

import numpy as np

from oprisk_pipeline.lda.aggregation.recursion import Recursive, recurse
from oprisk_pipeline.lda.arguments import Floats
from oprisk_pipeline.lda.laws.frequency import NegativeBinomial, Poisson


@dataclass(frozen=True)
class CreditRiskPlus(Recursive):
    """The factor's variance is (dispersion - 1) / mean, and 0 for a Poisson frequency.

    The generating function is expanded as the exponential of a logarithm. Both series have only
    positive terms, so nothing cancels.
    """

    def __post_init__(self) -> None:
        super().__post_init__()
        if not isinstance(self.frequency, Poisson | NegativeBinomial):
            raise ValueError("frequency must be poisson or negative_binomial for creditrisk_plus")

    def _total_masses(self, masses: Floats, some: float, until: float) -> Floats:
        excess = max(self.frequency.variance / self.frequency.mean - 1, 0)
        intensities = self.frequency.mean * masses / (1 + excess * some)
        if excess:
            ratios = (excess * masses / (1 + excess * some))[::-1].copy()
            size = len(masses)
            weighted = intensities * np.arange(size)
            for n in range(2, size):
                weighted[n] += ratios[size - n : size - 1] @ weighted[1:n]
            intensities[1:] = weighted[1:] / np.arange(1, size)
        log_first = float(self.frequency.log_none(np.asarray(some + 0j)).real)
        return recurse(intensities, 0.0, 1.0, log_first, until)
