"""Experts' scenarios: a loss of at least X once in N years."""

import math
from collections.abc import Sequence

import numpy as np

from oprisk_pipeline.lda.laws import Frequency, Severity
from oprisk_pipeline.lda.laws.conditioned import Conditioned, limited
from oprisk_pipeline.lda.laws.frequency import Poisson
from oprisk_pipeline.lda.laws.mixtures import Mixture
from oprisk_pipeline.lda.laws.power_tails import PiecewisePareto

DEFAULT_XI = 0.5
# The slope between the last two scenarios is followed up to this index, which keeps a mean.
HEAVIEST_XI = 0.95


def scenario_laws(
    scenarios: Sequence[tuple[float, float]], xi: float | None = None, cap: float | None = None
) -> tuple[Frequency, Severity]:
    """Laws under which losses of at least each amount arrive once in its number of years."""
    amounts, years = np.array(sorted(set(scenarios)), float).T
    if xi is None and len(amounts) > 1:
        xi = min(math.log(amounts[-1] / amounts[-2]) / math.log(years[-1] / years[-2]), HEAVIEST_XI)
    law = PiecewisePareto(tuple(amounts), tuple(years[0] / years), xi or DEFAULT_XI)
    if cap is not None:
        if cap <= amounts[-1]:
            raise ValueError(f"the cap of {cap:g} is not above the scenario of {amounts[-1]:g}")
        # Lift the survivals by what the cap will take off, so that the stated periods still hold.
        ratio = (cap / amounts[-1]) ** (1 / law.xi)
        lifted = 1 / years + 1 / years[-1] / (ratio - 1)
        law = PiecewisePareto(law.amounts, tuple(lifted / lifted[0]), law.xi)
    return Poisson(float(1 / years[0])), limited(law, cap=cap)


def blend(
    data: tuple[Frequency, Severity | None], scenarios: tuple[Frequency, Severity], weight: float
) -> tuple[Frequency, Severity]:
    """From the smallest scenario up, the rate of losses above any amount is the weighted mean of
    the two views. Below it the data stand alone.
    """
    (frequency, severity), (stated_frequency, stated) = data, scenarios
    if severity is None or frequency.mean == 0:
        return scenarios
    start = stated.support[0]
    beyond = float(severity.sf(math.nextafter(start, 0)))
    rates = [
        frequency.mean * (1 - beyond),
        frequency.mean * beyond * (1 - weight),
        stated_frequency.mean * weight,
    ]
    limits = [(0.0, math.nextafter(start, 0)), (start, math.inf), None]
    parts = [
        (rate, Conditioned(severity, *limit) if limit else stated)
        for rate, limit in zip(rates, limits, strict=True)
        if rate > 1e-14
    ]
    total = sum(rate for rate, _ in parts)
    mixture = Mixture(tuple(rate / total for rate, _ in parts), tuple(law for _, law in parts))
    return frequency.scaled(total / frequency.mean), mixture
