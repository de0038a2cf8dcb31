"""Choose an aggregation method by name."""

from dataclasses import fields
from typing import Any

from oprisk_pipeline.lda.aggregation.annual_loss import AnnualLoss
from oprisk_pipeline.lda.aggregation.creditrisk_plus import CreditRiskPlus
from oprisk_pipeline.lda.aggregation.fft import Fft
from oprisk_pipeline.lda.aggregation.monte_carlo import MonteCarlo
from oprisk_pipeline.lda.aggregation.panjer import Panjer
from oprisk_pipeline.lda.aggregation.single_loss import SingleLoss
from oprisk_pipeline.lda.arguments import Spec, require_choice
from oprisk_pipeline.lda.laws import Frequency, Severity, frequency_law, severity_law

METHODS: dict[str, type[AnnualLoss]] = {
    "fft": Fft,
    "panjer": Panjer,
    "creditrisk_plus": CreditRiskPlus,
    "monte_carlo": MonteCarlo,
    "single_loss": SingleLoss,
}
_NEVER_DRAWN = {"family": "gpd", "xi": 0, "scale": 1}


def options_of(method: str) -> list[str]:
    shared = {field.name for field in fields(AnnualLoss)}
    return [field.name for field in fields(METHODS[method]) if field.name not in shared]


def compound(
    frequency: Spec | Frequency,
    severity: Spec | Severity | None,
    method: str = "fft",
    **options: Any,
) -> AnnualLoss:
    """The law of the sum of a year's losses. A frequency of mean 0 needs no severity.

    Every method takes `seed`, so that a loop over methods need not know which one draws.
    """
    require_choice("method", method, METHODS)
    if method != "monte_carlo":
        options.pop("seed", None)
    for name in options:
        require_choice(f"{method} option", name, options_of(method))
    counts = frequency_law(frequency)
    if severity is None and counts.mean > 0:
        raise ValueError("severity is needed when the frequency's mean is above 0")
    amounts = severity_law(_NEVER_DRAWN if severity is None else severity)
    return METHODS[method](counts, amounts, **options)
