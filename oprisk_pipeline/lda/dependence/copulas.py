"""Copulas as latent scores that two normal drivers steer.

A high total comes from high drivers or from one cell alone. The estimator tilts the drivers and
integrates out one cell at a time, so each copula gives a cell's law given all the rest.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import special

from oprisk_pipeline.lda.arguments import Floats
from oprisk_pipeline.lda.dependence.correlation import rank_intervals

# A cell that the others fix more closely than this gains nothing from being integrated out.
_LEAST_FREEDOM = 0.02


@dataclass(frozen=True)
class Draws:
    """Scores with one row a cell. Given all else, a cell's score exceeds s with the chance
    `beyond(cell, columns, s)`, and `score_at(cells, chances)` inverts that for one cell a column.
    """

    scores: Floats
    beyond: Callable[[int, slice, Floats], Floats]
    score_at: Callable[[np.ndarray, Floats], Floats]


class Copula(ABC):
    @abstractmethod
    def survival(self, scores: Floats) -> Floats:
        """The chance that a cell's score exceeds these."""

    @abstractmethod
    def draw(self, drivers: Floats, rng: np.random.Generator) -> Draws: ...

    def scale(self) -> float:
        """A score that is exceeded about once in a hundred."""
        return 2.5

    def is_free(self, _cell: int) -> bool:
        return True


class Elliptical(Copula):
    """Student, or Gaussian with no `df`. Its drivers: the main factor and the mixing variable."""

    def __init__(self, correlation: Floats, df: float | None) -> None:
        self.df, size = df, len(correlation)
        values, vectors = np.linalg.eigh(correlation)
        main = vectors[:, -1] * np.copysign(1, vectors[:, -1].sum())
        # No more than leaves the second eigenvalue's rivals whole: exact for one correlation.
        self._loadings = main * math.sqrt(max(values[-1] - values[:-1].mean(), 0))
        rest = correlation - np.outer(self._loadings, self._loadings)
        self._is_diagonal = np.abs(rest - np.diag(np.diag(rest))).max() < 1e-12
        values, vectors = np.linalg.eigh(rest)
        values = np.maximum(values, 1e-12)
        # The symmetric root moves smoothly with the matrix, where a Cholesky factor may not exist.
        self._root = (vectors * np.sqrt(values)) @ vectors.T
        precision = (vectors / values) @ vectors.T
        self._freedom = 1 / np.sqrt(np.diag(precision))
        self._regression = np.eye(size) - precision * self._freedom[:, None] ** 2

    def survival(self, scores: Floats) -> Floats:
        return np.asarray(special.stdtr(self.df, -scores) if self.df else special.ndtr(-scores))

    def scale(self) -> float:
        return float(special.stdtrit(self.df, 0.99)) if self.df else 2.5

    def is_free(self, cell: int) -> bool:
        return bool(self._freedom[cell] > _LEAST_FREEDOM)

    def draw(self, drivers: Floats, rng: np.random.Generator) -> Draws:
        size = drivers.shape[1]
        noise = rng.standard_normal((len(self._root), size))
        centers = np.outer(self._loadings, drivers[0])
        if self._is_diagonal:
            noise *= self._freedom[:, None]
            scores = np.add(noise, centers, out=noise)
        else:
            noise = self._root @ noise
            scores = noise + centers
            centers += self._regression @ noise
        shrink = np.ones(size)
        if self.df:
            mixing = special.gammaincinv(self.df / 2, special.ndtr(-np.clip(drivers[1], -8, 12)))
            shrink = np.sqrt(mixing * 2 / self.df)
            scores /= shrink

        def beyond(cell: int, columns: slice, limits: Floats) -> Floats:
            gaps = centers[cell, columns] - limits * shrink[columns]
            return np.asarray(special.ndtr(gaps / self._freedom[cell]))

        def score_at(cells: np.ndarray, chances: Floats) -> Floats:
            normal = centers[cells, np.arange(size)] - self._freedom[cells] * special.ndtri(chances)
            return np.asarray(normal / shrink)

        return Draws(scores, beyond, score_at)


class Gumbel(Copula):
    """Cells independent given a stable frailty (Marshall and Olkin), drawn as Kanter does."""

    def __init__(self, theta: float, size: int) -> None:
        self._theta, self._size = theta, size

    def survival(self, scores: Floats) -> Floats:
        return -np.expm1(-np.exp(-np.maximum(scores, -30)))

    def scale(self) -> float:
        return 4.6

    def draw(self, drivers: Floats, rng: np.random.Generator) -> Draws:
        theta, alpha = self._theta, 1 / self._theta
        rest = np.pi * special.ndtr(-np.clip(drivers[0], -7, 30))
        angle, exponential = np.pi - rest, -special.log_ndtr(drivers[1])
        frailty = alpha * np.log(np.sin(alpha * angle)) - np.log(np.sin(rest))
        frailty += (1 - alpha) * np.log(np.sin((1 - alpha) * angle) / exponential)
        scores = frailty - alpha * np.log(rng.standard_exponential((self._size, len(frailty))))

        def beyond(_cell: int, columns: slice, limits: Floats) -> Floats:
            return np.asarray(
                -np.expm1(-np.exp(np.minimum(theta * (frailty[columns] - limits), 40)))
            )

        def score_at(_cells: np.ndarray, chances: Floats) -> Floats:
            return np.asarray(frailty - alpha * np.log(-np.log1p(-chances)))

        return Draws(scores, beyond, score_at)


class Checkerboard(Copula):
    """The empirical copula: pick a past period, then each cell uniformly within its rank there.

    Tied periods share one wide rank, so the margins stay exactly uniform.
    """

    def __init__(self, history: Floats) -> None:
        below, upto = rank_intervals(history)
        # The worst periods last, where a high driver finds them.
        order = np.lexsort([*upto.T, upto.mean(axis=1), upto.max(axis=1)])
        self._least, self._width = (1 - upto[order]).T, (upto - below)[order].T

    def survival(self, scores: Floats) -> Floats:
        return np.exp(-np.maximum(scores, 0))

    def scale(self) -> float:
        return 4.6

    def draw(self, drivers: Floats, rng: np.random.Generator) -> Draws:
        count = self._least.shape[1]
        periods = np.minimum((special.ndtr(drivers[0]) * count).astype(int), count - 1)
        least, width = self._least[:, periods], self._width[:, periods]
        scores = -np.log(least + width * (1 - rng.random(least.shape)))

        def beyond(cell: int, columns: slice, limits: Floats) -> Floats:
            return np.clip(
                (self.survival(limits) - least[cell, columns]) / width[cell, columns], 0, 1
            )

        def score_at(cells: np.ndarray, chances: Floats) -> Floats:
            at = cells, np.arange(len(cells))
            return np.asarray(-np.log(least[at] + width[at] * chances))

        return Draws(scores, beyond, score_at)
