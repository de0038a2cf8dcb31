"""The likelihood of aggregated records: each is the sum of a known number of losses.

Baud, Frachot and Roncalli match two moments, which heavy tails may lack. The density of the sum
needs none, and the FFT makes it affordable.
"""

import numpy as np

from oprisk_pipeline.lda.aggregation.lattice import bucket_moments, matched_share, survivals_of
from oprisk_pipeline.lda.arguments import Floats
from oprisk_pipeline.lda.laws import Severity

_TINY_DENSITY = 1e-11


def records_log_likelihood(law: Severity, records: Floats) -> float:
    """`law` is before any threshold; records of like size and threshold share a grid."""
    totals, counts, thresholds = records
    starts = np.maximum(thresholds, law.support[0])
    excesses = np.maximum(totals - counts * starts, 1e-3 * totals / counts)
    scales = np.floor(np.log(excesses / excesses.max()) / np.log(4) + 1 - 1e-9)
    result = 0.0
    for start, scale in {*zip(starts.tolist(), scales.tolist(), strict=True)}:
        group = (starts == start) & (scales == scale)
        span = 1.5 * excesses[group].max()
        size = 256 if counts[group].max() < 50 else 2048
        kept = 1 - matched_share(bucket_moments(law, span, size, start) / law.sf(start))
        for count in np.unique(counts[group]):
            masses = -np.diff(survivals_of(1 - kept ** int(count))[: size * 3 // 4])
            logs = np.log(np.maximum(masses, 0) + _TINY_DENSITY) - np.log(span / size)
            places = excesses[group & (counts == count)] / span * size
            result += float(np.interp(places, np.arange(1, len(logs) + 1), logs).sum())
    return result
