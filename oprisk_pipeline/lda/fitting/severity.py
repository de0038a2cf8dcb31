"""Fit one loss's amount."""

from collections.abc import Sequence

from numpy.typing import ArrayLike

from oprisk_pipeline.lda.arguments import require_choice, require_level, require_number
from oprisk_pipeline.lda.fitting.fit import PARAMETRIC, Recipe, SeverityFit, fit_recipe
from oprisk_pipeline.lda.fitting.sample import sample_of
from oprisk_pipeline.lda.fitting.selection import CANDIDATES, select


def fit_severity(
    amounts: ArrayLike,
    family: str = "auto",
    threshold: ArrayLike = 0.0,
    *,
    counts: ArrayLike = 1,
    estimator: str = "mle",
    cap: float | None = None,
    soft_cap: float | None = None,
    body: str = "lognormal",
    tail: str = "gpd",
    at: float | None = None,
    candidates: Sequence[str] = CANDIDATES,
    rate: float | None = None,
    level: float = 0.999,
) -> SeverityFit:
    """Fit losses that were collected at or above `threshold`, which may differ by loss.

    An amount whose entry in `counts` is above 1 is the sum of that many losses. `auto` chooses for
    the VaR at `level` with `rate` losses a year; by default the sample is taken as five years'.
    Raises `FitError`, a ValueError, if the losses cannot support the fit.
    """
    recipe = Recipe(family, estimator, cap, soft_cap, body, tail, at)
    sample = sample_of(amounts, threshold, counts)
    if family != "auto":
        return fit_recipe(sample, recipe)
    for name in candidates:
        require_choice("candidate", name, (*PARAMETRIC, "spliced"))
    rate = sample.size / 5 if rate is None else require_number("rate", rate, above=0)
    return select(sample, recipe, rate, require_level(level), candidates)
