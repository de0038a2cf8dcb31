"""Other samples that might have been seen."""

from dataclasses import replace

import numpy as np

from oprisk_pipeline.lda.arguments import Floats
from oprisk_pipeline.lda.fitting.frequency import FrequencyFit
from oprisk_pipeline.lda.fitting.sample import Sample
from oprisk_pipeline.lda.laws import Severity


def _resorted(sample: Sample, amounts: Floats, thresholds: Floats) -> Sample:
    if len(sample.cuts[0]) == 1:
        return replace(sample, amounts=np.sort(amounts), thresholds=thresholds)
    order = np.lexsort([thresholds, amounts])
    return replace(sample, amounts=amounts[order], thresholds=thresholds[order])


def _drawn_above(law: Severity, thresholds: Floats, rng: np.random.Generator) -> Floats:
    cuts, index = np.unique(thresholds, return_inverse=True)
    reaching = law.log_sf(np.nextafter(cuts, -1))[index]
    return np.maximum(
        law.inverse_log_sf(reaching - rng.standard_exponential(len(thresholds))), thresholds
    )


def simulated(law: Severity, like: Sample, rng: np.random.Generator) -> Sample:
    """Losses from `law`, with the thresholds and the aggregated records of `like`."""
    records = like.records.copy()
    if records.size:
        counts = records[1].astype(int)
        parts = _drawn_above(law, np.repeat(records[2], counts), rng)
        records[0] = np.add.reduceat(parts, np.cumsum(counts) - counts)
    return replace(
        _resorted(like, _drawn_above(law, like.thresholds, rng), like.thresholds), records=records
    )


def with_replacement(sample: Sample, rng: np.random.Generator) -> Sample:
    picks = np.sort(rng.integers(0, max(len(sample.amounts), 1), len(sample.amounts)))
    return replace(sample, amounts=sample.amounts[picks], thresholds=sample.thresholds[picks])


def simulated_counts(fit: FrequencyFit, rng: np.random.Generator) -> Floats:
    """Counts for the same periods, at least as scattered as a Poisson law's."""
    expected, law = np.array(fit.expected), fit.frequency
    excess = law.variance / law.mean - 1
    return np.asarray(
        rng.poisson(rng.gamma(expected / excess, excess) if excess > 1e-9 else expected), float
    )


def robustness_cases(sample: Sample, rng: np.random.Generator) -> dict[str, Sample]:
    """The five cases of Suárez and Carrillo."""
    amounts, thresholds = sample.amounts, sample.thresholds
    repeated = np.append(np.arange(len(amounts)), np.arange(len(amounts))[-1:])
    return {
        "original": sample,
        "bootstrap sample": with_replacement(sample, rng),
        "largest loss removed": replace(sample, amounts=amounts[:-1], thresholds=thresholds[:-1]),
        "largest loss doubled": replace(sample, amounts=np.append(amounts[:-1], 2 * amounts[-1:])),
        "largest loss repeated": replace(
            sample, amounts=amounts[repeated], thresholds=thresholds[repeated]
        ),
    }
