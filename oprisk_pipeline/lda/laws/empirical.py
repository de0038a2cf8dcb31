"""The law of a list of observed amounts."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from oprisk_pipeline.lda.arguments import Floats, require_numbers
from oprisk_pipeline.lda.laws.severity import Severity


@dataclass(frozen=True)
class Empirical(Severity):
    """Each of `amounts` is equally likely. Its "density" is the mass at an amount."""

    family = "empirical"
    amounts: tuple[float, ...]

    def __post_init__(self) -> None:
        checked = sorted(require_numbers("amounts", self.amounts, above=0))
        object.__setattr__(self, "amounts", tuple(checked))

    @cached_property
    def _sorted(self) -> Floats:
        return np.array(self.amounts)

    @property
    def support(self) -> tuple[float, float]:
        return self.amounts[0], self.amounts[-1]

    @property
    def breaks(self) -> tuple[float, ...]:
        return self.amounts

    @property
    def has_atoms(self) -> bool:
        return True

    def _log_sf(self, amount: Floats) -> Floats:
        return np.log1p(-np.searchsorted(self._sorted, amount, "right") / len(self.amounts))

    def _log_pdf(self, amount: Floats) -> Floats:
        after, before = (np.searchsorted(self._sorted, amount, side) for side in ("right", "left"))
        return np.asarray(np.log((after - before) / len(self.amounts)))

    def _inverse_log_sf(self, log_survival: Floats) -> Floats:
        size = len(self.amounts)
        ranks = np.ceil(-np.expm1(log_survival) * size - 1e-9).astype(int)
        return np.asarray(self._sorted[np.clip(ranks - 1, 0, size - 1)])
