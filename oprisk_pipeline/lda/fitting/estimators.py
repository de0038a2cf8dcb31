"""Estimators other than maximum likelihood."""

import math

import numpy as np
from scipy import special

from oprisk_pipeline.lda.arguments import Floats
from oprisk_pipeline.lda.fitting.newton import Optimum, maximise
from oprisk_pipeline.lda.fitting.problem import FamilyProblem
from oprisk_pipeline.lda.fitting.sample import FitError

_DIVERGENCE_POWER = 0.25


def probability_weighted_moments(problem: FamilyProblem) -> Optimum:
    """For the GPD. The estimate of xi is always below 1, and too low from about 0.5."""
    excesses = problem.sample.amounts - problem.sample.lower
    mean = excesses.mean()
    weighted = (excesses * np.linspace(1, 0, len(excesses))).mean()
    if weighted == 0:
        raise FitError("probability-weighted moments need two losses above the threshold")
    xi = 2 - mean / (mean - 2 * weighted)
    return Optimum(np.array([xi, math.log(1 - xi)]), math.nan)


def density_power_divergence(problem: FamilyProblem) -> Optimum:
    """For the GPD. A loss counts by a small power of its density, so a wild one counts little."""
    sample, power = problem.sample, _DIVERGENCE_POWER
    typical = float(np.median(sample.amounts[sample.amounts > sample.lower]) - sample.lower)
    unit = sample.amounts.mean() - sample.lower

    def closeness(free: Floats) -> float:
        densities = problem.uncapped(free).pdf(sample.nodes) * typical
        integral = (typical / unit / math.exp(free[1])) ** power / (1 + power + power * free[0])
        return float((1 + 1 / power) * densities**power @ sample.scores[1] - integral)

    return maximise(closeness, np.array([0.5, math.log(typical / unit)]), problem.bounds)


def quantile_matching(problem: FamilyProblem) -> Optimum:
    """Least squares on log-quantiles from the body to the last few losses, as used for g-and-h."""
    sample = problem.sample
    reach = math.log(max(len(sample.amounts) / 3, 3))
    levels = special.expit(np.linspace(-min(reach, 3), reach, 40))
    observed = np.log(np.quantile(sample.amounts, levels, method="median_unbiased"))
    weights = np.sqrt(levels * (1 - levels))

    def closeness(free: Floats) -> float:
        try:
            with np.errstate(all="ignore"):
                misses = np.log(problem.law(free, sample.lower).quantile(levels)) - observed
        except ValueError:
            return -math.inf
        return float(np.nan_to_num(-weights @ misses**2, nan=-np.inf))

    found = (maximise(closeness, start, problem.bounds) for start in problem.starts())
    return max(found, key=lambda optimum: optimum.value)


# Each estimator with the families that it serves.
ESTIMATORS = {
    "pwm": (probability_weighted_moments, ("gpd",)),
    "robust": (density_power_divergence, ("gpd",)),
    "quantiles": (quantile_matching, ("g_and_h", "g_and_h_tail")),
}


def estimate(problem: FamilyProblem, estimator: str) -> Optimum:
    if estimator == "mle":
        return problem.solve()
    function, families = ESTIMATORS[estimator]
    if problem.family not in families:
        raise ValueError(f"estimator {estimator} is for the {families[0]} family only")
    sample = problem.sample
    if sample.records.size or len(sample.cuts[0]) > 1:
        raise FitError(f"estimator {estimator} needs single losses under one threshold; use mle")
    if problem.family == "gpd" and (problem.cap or problem.soft_cap):
        raise FitError(f"estimator {estimator} cannot take a cap into account; use mle")
    return function(problem)
