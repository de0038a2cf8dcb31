"""The likelihood of aggregated records: each is the sum of a known number of losses.

Baud, Frachot and Roncalli match two moments, which heavy tails may lack. The density of the sum
needs none, and the FFT makes it affordable.
"""

from dataclasses import dataclass

import numpy as np

from oprisk_pipeline.lda.aggregation.lattice import bucket_moments, log_masses, matched_share
from oprisk_pipeline.lda.arguments import Floats
from oprisk_pipeline.lda.laws import Severity

_GROUP_RATIO = 8


@dataclass(frozen=True, eq=False)
class RecordGroup:
    """Records of one threshold and like size, which share a grid that starts at the threshold."""

    start: float
    span: float
    size: int
    counts: Floats
    count_index: np.ndarray
    places: Floats

    def log_likelihood(self, law: Severity) -> float:
        """`law` is before any threshold."""
        moments = bucket_moments(law, self.span, self.size, self.start)
        exponents = np.outer(self.counts, np.log(1 - matched_share(moments / law.sf(self.start))))
        # Rounding error is relative to the transform's size. So sums that are mostly tiny lose
        # their mass at zero, and sums that mostly pass the grid's end are scaled up.
        first = exponents[:, :1].real
        tiny = first > -0.7
        log_scales = np.where(tiny, np.log(-np.expm1(first)), first)
        transforms = np.where(
            tiny, -np.expm1(exponents) / np.expm1(first), np.exp(exponents - first)
        )
        logs = log_masses(transforms) + log_scales - np.log(self.span / self.size)
        whole, part = np.divmod(self.places, 1)
        before, after = logs[self.count_index, whole.astype(int) + np.array([[0], [1]])]
        return float((1 - part) @ before + part @ after)


def record_groups(records: Floats) -> list[RecordGroup]:
    totals, counts, thresholds = records
    excesses = np.maximum(totals - counts * thresholds, 1e-3 * totals / counts)
    scales = np.floor(np.log(excesses.max(initial=0) / excesses) / np.log(_GROUP_RATIO) + 1e-9)
    groups = []
    for start, scale in sorted({*zip(thresholds.tolist(), scales.tolist(), strict=True)}):
        members = (thresholds == start) & (scales == scale)
        distinct, index = np.unique(counts[members], return_inverse=True)
        # A sum of many is narrow, and needs a finer grid.
        size = 2 ** int(np.clip(np.ceil(np.log2(150 * np.sqrt(distinct[-1]))), 9, 17))
        span = 3 * excesses[members].max()
        groups.append(
            RecordGroup(start, span, size, distinct, index, excesses[members] / span * size)
        )
    return groups
