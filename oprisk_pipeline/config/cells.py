"""Settings of one cell's model. Each can be given for the bank, or for one cell in `overrides`."""

from typing import Any, Literal

from oprisk_pipeline.config.section import Section


class FrequencySettings(Section):
    family: Literal["auto", "poisson", "negative_binomial"] = "auto"
    """`auto` lets a dispersion test choose."""


class SeveritySettings(Section):
    family: Literal["auto", "lognormal", "weibull", "gpd"] = "auto"
    """`auto` fits several and chooses."""
    min_losses: int = 20
    """A cell with fewer single losses borrows its severity from a pool."""


class CellSettings(Section):
    frequency: FrequencySettings = FrequencySettings()
    severity: SeveritySettings = SeveritySettings()


Overrides = dict[str, Any]
