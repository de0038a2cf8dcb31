"""The likelihood of aggregated records: each is the sum of a known number of losses.

Baud, Frachot and Roncalli match two moments, which heavy tails may lack. The density of the sum
needs none, and the FFT makes it affordable.
"""

from dataclasses import dataclass

import numpy as np

from oprisk_pipeline.lda.aggregation.lattice import bucket_moments, matched_share, survivals_of
from oprisk_pipeline.lda.arguments import Floats
from oprisk_pipeline.lda.laws import Severity

_TINY_MASS = 1e-11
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
        one_loss = np.log(1 - matched_share(moments / law.sf(self.start)))
        survivals = survivals_of(-np.expm1(np.outer(self.counts, one_loss)))
        whole, part = np.divmod(self.places, 1)
        around = survivals[self.count_index, whole.astype(int) + np.array([[-1], [0], [1]])]
        logs = np.log(np.maximum(-np.diff(around, axis=0), 0) + _TINY_MASS) - np.log(
            self.span / self.size
        )
        return float((1 - part) @ logs[0] + part @ logs[1])


def record_groups(records: Floats) -> list[RecordGroup]:
    totals, counts, thresholds = records
    excesses = np.maximum(totals - counts * thresholds, 1e-3 * totals / counts)
    scales = np.floor(np.log(excesses.max(initial=0) / excesses) / np.log(_GROUP_RATIO) + 1e-9)
    groups = []
    for start, scale in sorted({*zip(thresholds.tolist(), scales.tolist(), strict=True)}):
        members = (thresholds == start) & (scales == scale)
        distinct, index = np.unique(counts[members], return_inverse=True)
        # A sum of many is narrow, and needs a finer grid.
        span, size = 1.5 * excesses[members].max(), 256 if distinct[-1] < 150 else 4096
        groups.append(
            RecordGroup(start, span, size, distinct, index, excesses[members] / span * size)
        )
    return groups
