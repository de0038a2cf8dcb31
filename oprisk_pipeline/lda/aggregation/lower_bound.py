"""Alexander's lower bound on VaR, and her multipliers."""

import math
from dataclasses import dataclass

from scipy import special

from oprisk_pipeline.lda.aggregation.annual_loss import AnnualLoss


@dataclass(frozen=True)
class LowerBound:
    """Unexpected loss is `phi` standard deviations, or `gamma` expected losses.

    Each is None where the moment that it needs is infinite or zero.
    """

    bound: float | None
    phi: float | None
    gamma: float | None


def lower_bound(cell: AnnualLoss, level: float = 0.999) -> LowerBound:
    """The mean plus the normal quantile (3.1 at 99.9%) times the standard deviation.

    It is a bound for light tails only: a heavy tail can inflate the deviation past VaR.
    """
    unexpected = cell.unexpected_loss(level)
    gamma = unexpected / cell.mean if 0 < cell.mean < math.inf else None
    if not 0 < cell.std < math.inf:
        return LowerBound(None, None, gamma)
    multiple = 3.1 if level == 0.999 else float(special.ndtri(level))
    return LowerBound(cell.mean + multiple * cell.std, unexpected / cell.std, gamma)
