"""Copulas, from their specs."""

from dataclasses import dataclass

import numpy as np
from scipy import special

from oprisk_pipeline.errors import suggest
from oprisk_pipeline.lda.arguments import Floats, Spec, require_number

_PARAMETERS = {
    "comonotonic": (),
    "independent": (),
    "gaussian": ("correlation",),
    "student": ("correlation", "df"),
}


@dataclass(frozen=True, eq=False)
class Elliptical:
    """A Student copula, or with no `df` a Gaussian one."""

    correlation: Floats
    df: float | None = None

    def sample_survivals(self, size: int, rng: np.random.Generator) -> Floats:
        """Joint draws of each cell's survival probability, one row a cell."""
        values, vectors = np.linalg.eigh(self.correlation)
        loadings = vectors * np.sqrt(np.maximum(values, 0))
        scores = loadings @ rng.standard_normal((len(values), size))
        if self.df is None:
            return np.asarray(special.ndtr(-scores))
        scores /= np.sqrt(rng.chisquare(self.df, size) / self.df)
        return np.asarray(special.stdtr(self.df, -scores))


def copula_for(spec: Spec, cells: int) -> Elliptical:
    name = spec.get("copula")
    if name not in _PARAMETERS:
        raise ValueError(f'unknown copula "{name}"; {suggest(name, _PARAMETERS)}')
    if set(spec) != {"copula", *_PARAMETERS[name]}:
        raise ValueError(f"the {name} copula takes {' and '.join(_PARAMETERS[name]) or 'nothing'}")
    correlation = spec.get("correlation", 1 if name == "comonotonic" else 0)
    df = require_number("df", spec["df"], above=0) if "df" in spec else None
    return Elliptical(_correlation_matrix(correlation, cells), df)


def _correlation_matrix(correlation: object, cells: int) -> Floats:
    if np.isscalar(correlation):
        number = require_number("correlation", correlation, at_least=-1, at_most=1)
        matrix = np.where(np.eye(cells), 1.0, number)
    else:
        matrix = np.asarray(correlation, dtype=float)
    if matrix.shape != (cells, cells):
        raise ValueError(f"correlation must be one number or a {cells} x {cells} matrix")
    if not (np.allclose(matrix, matrix.T) and np.allclose(np.diag(matrix), 1)):
        raise ValueError("correlation must be symmetric, with ones on its diagonal")
    if np.linalg.eigvalsh(matrix)[0] < -1e-9:
        raise ValueError("correlation must be positive semi-definite")
    return matrix
