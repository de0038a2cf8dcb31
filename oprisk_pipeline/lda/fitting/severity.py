"""Fit one loss's amount by maximum likelihood, truncated at the collection threshold."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy import optimize

from oprisk_pipeline.errors import suggest
from oprisk_pipeline.flags import Flag
from oprisk_pipeline.lda.arguments import Floats, require_number
from oprisk_pipeline.lda.laws import Severity
from oprisk_pipeline.lda.laws.conditioned import Conditioned
from oprisk_pipeline.lda.laws.light_tails import Lognormal, Weibull
from oprisk_pipeline.lda.laws.power_tails import Gpd

# Each law from a free point, the sample's typical amount and the threshold.
_LAWS: dict[str, Callable[[Floats, float, float], Severity]] = {
    "lognormal": lambda free, unit, _: Lognormal(math.log(unit) + free[0], math.exp(free[1])),
    "weibull": lambda free, unit, _: Weibull(math.exp(free[1]), unit * math.exp(free[0])),
    "gpd": lambda free, unit, threshold: Gpd(free[1], unit * math.exp(free[0]), threshold),
}
_BOUNDS: dict[str, list[tuple[float, float]]] = {
    "lognormal": [(-200, 20), (-8, 3)],
    "weibull": [(-200, 20), (-4, 5)],
    "gpd": [(-20, 20), (-0.9, 5)],
}
FAMILIES = ("auto", *_LAWS)


class FitError(ValueError):
    """These losses cannot support the fit."""


@dataclass(frozen=True)
class SeverityFit:
    severity: Severity
    log_likelihood: float
    flags: tuple[Flag, ...] = ()


def fit_severity(amounts: ArrayLike, family: str = "auto", threshold: float = 0.0) -> SeverityFit:
    """Fit losses that were collected at or above `threshold`; `auto` takes the likeliest family."""
    if family not in FAMILIES:
        raise ValueError(f'unknown severity family "{family}"; {suggest(family, FAMILIES)}')
    threshold = require_number("threshold", threshold, at_least=0)
    losses = np.sort(np.asarray(amounts, dtype=float))
    if not (np.isfinite(losses) & (losses > 0) & (losses >= threshold)).all():
        raise ValueError("amounts must be finite, positive and at least the threshold")
    if len(np.unique(losses)) < 2:
        raise FitError("a fit needs at least two different amounts")
    fits = [_fit(name, losses, threshold) for name in (_LAWS if family == "auto" else [family])]
    return max(fits, key=lambda fit: fit.log_likelihood)


def _fit(family: str, losses: Floats, threshold: float) -> SeverityFit:
    unit = float(np.median(losses))

    def cost(free: Floats) -> float:
        law = _LAWS[family](free, unit, threshold)
        value = float(law.log_sf(threshold)) - float(law.log_pdf(losses).mean())
        return value if math.isfinite(value) else 1e300

    best = optimize.minimize(
        cost,
        np.zeros(2),
        method="Nelder-Mead",
        bounds=_BOUNDS[family],
        options={
            "xatol": 1e-7,
            "fatol": 1e-13,
            "maxiter": 2000,
            "initial_simplex": [[0, 0.1], [-1, 0.1], [0, 0.6]],
        },
    )
    law = _LAWS[family](best.x, unit, threshold)
    flags = []
    if not best.success or np.isclose(best.x[:, None], _BOUNDS[family], atol=1e-3).any():
        message = f"The {family} fit ran to the edge of its parameters. Try another family."
        flags.append(Flag("boundary_fit", message))
    if (unseen := float(law.cdf(threshold))) > 0.9:
        message = (
            f"The fit puts {unseen:.1%} of its mass below the threshold, where no loss was seen. "
            "Do not rely on it for small losses."
        )
        flags.append(Flag("mass_below_threshold", message))
    fitted = Conditioned(law, threshold) if threshold > law.support[0] else law
    return SeverityFit(fitted, -float(best.fun) * len(losses), tuple(flags))
