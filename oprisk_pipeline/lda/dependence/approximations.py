"""Formulas that join the cells' VaRs without their laws. They are shown for comparison only."""

import math

import numpy as np

from oprisk_pipeline.lda.arguments import Floats


def square_root(amounts: Floats, correlation: Floats) -> float:
    """The root of the quadratic form of the cells' VaRs (Jiménez, Feria and Martín, equation
    18).
    """
    return math.sqrt(max(float(amounts @ correlation @ amounts), 0))


def normal_approximation(
    values_at_risk: Floats, means: Floats, correlation: Floats
) -> float | None:
    """Expected losses add up, and unexpected ones by the square root (Baud, Frachot and Roncalli).

    None if a mean is infinite.
    """
    if not np.isfinite(means).all():
        return None
    return float(means.sum()) + square_root(values_at_risk - means, correlation)
