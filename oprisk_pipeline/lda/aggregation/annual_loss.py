"""What every aggregation method answers."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass, field
from functools import cached_property

from numpy.typing import ArrayLike

from oprisk_pipeline.flags import Flag
from oprisk_pipeline.lda.aggregation.curve import Curve, survival_curve
from oprisk_pipeline.lda.arguments import Floats, require_level
from oprisk_pipeline.lda.laws import Frequency, Severity

INFINITE_MEAN = Flag(
    "infinite_mean",
    "The tail is so heavy that expected loss and shortfall are infinite; VaR is still finite. "
    "Check the largest losses, and consider a cap.",
)


@dataclass(frozen=True)
class Tail:
    """The figures at one level; `var_error` is relative."""

    var: float
    var_error: float
    es: float
    flags: tuple[Flag, ...] = ()


@dataclass(frozen=True)
class AnnualLoss(ABC):
    frequency: Frequency
    severity: Severity
    _tails: dict[float, Tail] = field(default_factory=dict, init=False, repr=False, compare=False)

    @abstractmethod
    def _solve(self, level: float) -> Tail:
        """The figures at a level above the chance of a year with no loss."""

    @property
    def mean(self) -> float:
        return self.frequency.mean * self.severity.mean if self.frequency.mean else 0.0

    @property
    def flags(self) -> tuple[Flag, ...]:
        """Flags of the law; those of one level are in `tail(level).flags`."""
        return (INFINITE_MEAN,) if math.isinf(self.mean) else ()

    def tail(self, level: float) -> Tail:
        level = require_level(level)
        if level not in self._tails:
            some_loss = self.frequency.chance_of_loss > 1 - level
            zero = None if some_loss else Tail(0.0, 0.0, self.mean / (1 - level))
            self._tails[level] = zero or self._solve(level)
        return self._tails[level]

    def var(self, level: float) -> float:
        """The smallest amount that the year's loss stays at or below with probability `level`."""
        return self.tail(level).var

    def var_error(self, level: float) -> float:
        return self.tail(level).var_error

    def es(self, level: float) -> float:
        """Expected shortfall: the mean of VaR over the levels above `level`."""
        return self.tail(level).es

    @cached_property
    def curve(self) -> Curve:
        return survival_curve(self.frequency, self.severity)

    def sf(self, amount: ArrayLike) -> Floats:
        return self.curve.sf(amount)

    def cdf(self, amount: ArrayLike) -> Floats:
        return 1 - self.curve.sf(amount)

    def isf(self, survival: ArrayLike) -> Floats:
        """The amounts exceeded with these probabilities."""
        return self.curve.isf(survival)
