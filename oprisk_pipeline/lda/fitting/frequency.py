"""Fit the number of losses in a year."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from oprisk_pipeline.errors import suggest
from oprisk_pipeline.flags import Flag
from oprisk_pipeline.lda.laws.frequency import Frequency, NegativeBinomial, Poisson

FAMILIES = ("auto", "poisson", "negative_binomial")


@dataclass(frozen=True)
class FrequencyFit:
    frequency: Frequency
    dispersion_p_value: float | None
    flags: tuple[Flag, ...] = ()


def fit_frequency(
    counts: ArrayLike, family: str = "auto", *, years: ArrayLike = 1.0
) -> FrequencyFit:
    """Fit a yearly law to counts per period, where each period lasted `years`.

    `auto` is Poisson unless Pearson's dispersion test rejects it at 5%.
    """
    if family not in FAMILIES:
        raise ValueError(f'unknown frequency family "{family}"; {suggest(family, FAMILIES)}')
    observed = np.asarray(counts, dtype=float)
    exposure = np.broadcast_to(np.asarray(years, dtype=float), observed.shape)
    if observed.size == 0 or not ((observed >= 0) & (exposure > 0)).all():
        raise ValueError("counts must be at least 0 and years above 0, for at least one period")
    mean = float(observed.sum() / exposure.sum())
    dispersion, p_value = 1.0, None
    if mean > 0 and observed.size > 1:
        pearson = float(((observed - mean * exposure) ** 2 / (mean * exposure)).sum())
        dispersion = pearson / (observed.size - 1)
        p_value = float(special.chdtrc(observed.size - 1, pearson))
    overdispersed = p_value is not None and p_value < 0.05
    if family == "negative_binomial" or (family == "auto" and overdispersed):
        return FrequencyFit(NegativeBinomial(mean, max(dispersion, 1.0)), p_value)
    return FrequencyFit(Poisson(mean), p_value)
