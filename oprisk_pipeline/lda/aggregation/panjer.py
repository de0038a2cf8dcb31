"""Panjer's recursion."""

from dataclasses import dataclass

import numpy as np

from oprisk_pipeline.lda.aggregation.recursion import Recursive, recurse
from oprisk_pipeline.lda.arguments import Floats
from oprisk_pipeline.lda.laws.frequency import Binomial, Frequency, NegativeBinomial, Poisson


def panjer_masses(frequency: Frequency, masses: Floats, some: float, until: float) -> Floats:
    excess = frequency.variance / frequency.mean - 1
    if isinstance(frequency, Binomial) and -excess * some > 0.5:
        return _convolution_power(frequency, masses)
    # One formula for all three: the excess dispersion is 0 for Poisson and -p for binomial.
    a, b = excess / (1 + excess * some), (frequency.mean - excess) / (1 + excess * some)
    log_first = float(frequency.log_none(np.asarray(some + 0j)).real)
    return recurse(masses, a, b, log_first, until)


def _convolution_power(frequency: Binomial, masses: Floats) -> Floats:
    """For trials that mostly have a loss, where the recursion would amplify rounding."""
    chance = frequency.mean / frequency.trials
    trial, total = chance * masses, np.ones(1)
    trial[0] += 1 - chance
    for bit in f"{int(frequency.trials):b}":
        total = np.convolve(total, total)[: len(masses)]
        if bit == "1":
            total = np.convolve(total, trial)[: len(masses)]
    return total


@dataclass(frozen=True)
class Panjer(Recursive):
    def __post_init__(self) -> None:
        super().__post_init__()
        if not isinstance(self.frequency, Poisson | NegativeBinomial | Binomial):
            raise ValueError("frequency must be poisson, negative_binomial or binomial for panjer")

    def _total_masses(self, masses: Floats, some: float, until: float) -> Floats:
        return panjer_masses(self.frequency, masses, some, until)
