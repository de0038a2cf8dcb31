"""Laws of the number of losses in a year."""

from abc import abstractmethod
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import special

from oprisk_pipeline.lda.arguments import Complexes, require_number
from oprisk_pipeline.lda.laws.law import Law


@dataclass(frozen=True)
class Frequency(Law):
    mean: float

    def __post_init__(self) -> None:
        require_number("mean", self.mean, at_least=0)

    @property
    @abstractmethod
    def variance(self) -> float: ...

    @abstractmethod
    def _log_none(self, share: Complexes) -> Complexes:
        """log E[(1 - share)^N]."""

    @abstractmethod
    def sample(self, size: int, rng: np.random.Generator) -> NDArray[np.int64]: ...

    def at_least_one(self, share: ArrayLike) -> Complexes:
        """1 - E[(1 - share)^N]: the generating function, written to keep digits near 1."""
        with np.errstate(divide="ignore", invalid="ignore"):
            log_none = self._log_none(np.asarray(share, dtype=np.complex128))
            return np.where(log_none.real < -745, 1.0, -np.expm1(log_none))

    @property
    def chance_of_loss(self) -> float:
        """P(N > 0)."""
        return float(self.at_least_one(1.0).real)


@dataclass(frozen=True)
class Poisson(Frequency):
    family = "poisson"

    @property
    def variance(self) -> float:
        return self.mean

    def _log_none(self, share: Complexes) -> Complexes:
        return -self.mean * share

    def sample(self, size: int, rng: np.random.Generator) -> NDArray[np.int64]:
        return rng.poisson(self.mean, size)


@dataclass(frozen=True)
class NegativeBinomial(Frequency):
    """A Poisson count with a gamma intensity; dispersion = variance / mean, and 1 is Poisson."""

    family = "negative_binomial"
    dispersion: float

    def __post_init__(self) -> None:
        super().__post_init__()
        require_number("dispersion", self.dispersion, at_least=1)

    @property
    def variance(self) -> float:
        return self.mean * self.dispersion

    def _log_none(self, share: Complexes) -> Complexes:
        excess = self.dispersion - 1
        if excess == 0:
            return -self.mean * share
        # NumPy's complex log1p loses the digits of a small argument; SciPy's keeps them.
        return np.asarray(-self.mean / excess * special.log1p(excess * share))

    def sample(self, size: int, rng: np.random.Generator) -> NDArray[np.int64]:
        excess = self.dispersion - 1
        return rng.poisson(
            rng.gamma(self.mean / excess, excess, size) if excess else self.mean, size
        )


@dataclass(frozen=True)
class Binomial(Frequency):
    """`trials` chances a year, each a loss with probability mean / trials."""

    family = "binomial"
    trials: int

    def __post_init__(self) -> None:
        super().__post_init__()
        if not require_number("trials", self.trials, above=0, at_least=self.mean).is_integer():
            raise ValueError(f"trials must be a whole number, not {self.trials}")

    @property
    def variance(self) -> float:
        return self.mean * (1 - self.mean / self.trials)

    def _log_none(self, share: Complexes) -> Complexes:
        return np.asarray(self.trials * special.log1p(-self.mean / self.trials * share))

    def sample(self, size: int, rng: np.random.Generator) -> NDArray[np.int64]:
        return rng.binomial(int(self.trials), self.mean / self.trials, size)
