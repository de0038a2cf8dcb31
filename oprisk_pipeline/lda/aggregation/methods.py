"""Choose an aggregation method by name."""

from typing import Any

from oprisk_pipeline.errors import suggest
from oprisk_pipeline.lda.aggregation.annual_loss import AnnualLoss
from oprisk_pipeline.lda.aggregation.fft import Fft
from oprisk_pipeline.lda.arguments import Spec
from oprisk_pipeline.lda.laws import Frequency, Severity, frequency_law, severity_law

METHODS: dict[str, type[AnnualLoss]] = {"fft": Fft}
_NEVER_DRAWN = {"family": "gpd", "xi": 0, "scale": 1}


def compound(
    frequency: Spec | Frequency,
    severity: Spec | Severity | None,
    method: str = "fft",
    **options: Any,
) -> AnnualLoss:
    """The law of the sum of a year's losses. A frequency of mean 0 needs no severity."""
    if method not in METHODS:
        raise ValueError(f'unknown method "{method}"; {suggest(method, METHODS)}')
    counts = frequency_law(frequency)
    if severity is None and counts.mean > 0:
        raise ValueError("severity is needed when the frequency's mean is above 0")
    amounts = severity_law(_NEVER_DRAWN if severity is None else severity)
    return METHODS[method](counts, amounts, **options)
