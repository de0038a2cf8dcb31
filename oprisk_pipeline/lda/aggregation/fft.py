"""VaR and shortfall by FFT, on a grid that is refined until they settle."""

import math
from dataclasses import dataclass

import numpy as np

from oprisk_pipeline.flags import Flag
from oprisk_pipeline.lda.aggregation.annual_loss import AnnualLoss, Tail
from oprisk_pipeline.lda.aggregation.lattice import lattice_survival, span_for
from oprisk_pipeline.lda.arguments import require_number

_SIZES = [2**power for power in range(10, 22)]


@dataclass(frozen=True)
class Fft(AnnualLoss):
    tolerance: float = 5e-6

    def __post_init__(self) -> None:
        require_number("tolerance", self.tolerance, above=0)

    def _solve(self, level: float) -> Tail:
        span = span_for(self.frequency, self.severity, 1 - level)
        previous, change, error = math.inf, math.inf, math.inf
        for size in _SIZES:
            var, limited_mean = self._on_grid(1 - level, span, size)
            # Two grids can agree by chance, so the change before also counts.
            change, earlier_change = abs(var - previous) / var, change
            error, previous = max(change, earlier_change / 4), var
            if error <= self.tolerance:
                break
        flags = []
        if error > self.tolerance:
            message = f"VaR is only good to {error:.1e}, against {self.tolerance:.1e} asked for."
            flags.append(Flag("tolerance_not_met", message))
        return Tail(var, error, var + (self.mean - limited_mean) / (1 - level), tuple(flags))

    def _on_grid(self, survival: float, span: float, size: int) -> tuple[float, float]:
        """The quantile, and the mean of the total limited to it."""
        step = span / size
        survivals = lattice_survival(self.frequency, self.severity, span, size)
        after = max(int((survivals <= survival).argmax()), 1)
        high, low = survivals[after - 1], survivals[after]
        position = after - 0.5 + (high - survival) / (high - low)
        limited_mean = np.sum(survivals[:after]) + (position - after) * survival
        return float(position * step), float(limited_mean * step)
