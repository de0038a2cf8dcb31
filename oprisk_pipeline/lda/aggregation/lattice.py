"""The annual loss on an evenly spaced grid, by a tilted Fourier transform."""

import numpy as np

from oprisk_pipeline.lda.arguments import Floats
from oprisk_pipeline.lda.laws import Frequency, Severity

# Mass that wraps round the grid is damped by exp(-tilt); rounding error grows with exp(tilt).
_TILT = 18.0


def lattice_survival(frequency: Frequency, severity: Severity, span: float, size: int) -> Floats:
    """P(total > j step) for j below `size`, with each loss spread between its two neighbours.

    Spreading keeps the mean, so entry j is close to the true survival at (j + 1/2) step.
    Transforming survivals, not masses, keeps the relative accuracy of the far tail.
    """
    step, index = span / size, np.arange(size)
    one_loss = severity.layer_means(step * np.arange(size + 1, dtype=np.float64)) / step
    damping = np.exp(-_TILT / size * index)
    one_minus_z = -np.expm1(-(_TILT + 2j * np.pi * index[: size // 2 + 1]) / size)
    transform = frequency.at_least_one(one_minus_z * np.fft.rfft(one_loss * damping))
    return np.asarray(np.fft.irfft(transform / one_minus_z, size) / damping)


def span_for(frequency: Frequency, severity: Severity, survival: float) -> float:
    """A grid's length, somewhat past the amount that is exceeded with this probability."""
    size = 1024
    largest = float(severity.isf(min(survival / frequency.mean, 0.5)))
    span = 2 * (largest + frequency.mean * severity.layer_means(np.array([0, largest]))[0])
    for _ in range(200):
        if not np.isfinite(span):
            break
        below = lattice_survival(frequency, severity, span, size)[: size * 3 // 4] <= survival
        if not below.any():
            span *= 2
            continue
        position = int(below.argmax()) + 1
        span *= 1.6 * position / size
        if position > size // 8:
            return float(span)
    raise ValueError(f"the amount exceeded with probability {survival:g} is too large to compute")
