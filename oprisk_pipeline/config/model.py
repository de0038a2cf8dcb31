"""The whole of oprisk.yaml."""

from collections.abc import Mapping
from datetime import date
from typing import Any

from pydantic import Field

from oprisk_pipeline.config.bank import Capital, Dependence
from oprisk_pipeline.config.cells import CellSettings
from oprisk_pipeline.config.expectations import Expectations
from oprisk_pipeline.config.inputs import Cells, Income, Labels, Losses, PriceIndex, Rates, Source
from oprisk_pipeline.config.platform import ComputeSettings, Schedule, Sensor


def merged(base: Mapping[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    """`base` with `changes` laid over it, section by section."""
    result = dict(base)
    for key, value in changes.items():
        both_sections = isinstance(value, Mapping) and isinstance(result.get(key), Mapping)
        result[key] = merged(result[key], value) if both_sections else value
    return result


class Config(CellSettings):
    name: str | None = None
    """The entity's name, for the report."""
    currency: str | None = Field(None, pattern="^[A-Z]{3}$")
    """The reporting currency's code. Taken from the losses if they name just one."""
    as_of: date | None = None
    """The valuation date: later losses and income are left out."""
    losses: Losses
    income: Income | None = None
    """Gross income in long form: year, business_line, gross_income."""
    rates: Rates | None = None
    """Units of the reporting currency for one of each other: currency, rate and optionally date."""
    price_index: PriceIndex | None = None
    """An index by year or date, which brings every loss to the prices of the valuation date."""
    labels: Labels = Field(default_factory=Labels)
    cells: Cells = Field(default_factory=Cells)
    """A scheme's name, or these settings."""
    expectations: Expectations = Field(default_factory=Expectations)
    overrides: dict[str, CellSettings] = {}
    """Settings, or a whole law, for single cells."""
    dependence: Dependence = Field(default_factory=Dependence)
    capital: Capital = Field(default_factory=Capital)
    seed: int = Field(0, ge=0, lt=2**63)
    """The seed of every random stream."""
    schedule: Schedule = Field(default_factory=Schedule)
    sensor: Sensor = Field(default_factory=Sensor)
    compute: ComputeSettings = Field(default_factory=ComputeSettings)

    @property
    def sources(self) -> dict[str, Source]:
        return {name: value for name, value in self if isinstance(value, Source)}

    def for_cell(self, cell: str) -> CellSettings:
        override = self.overrides.get(cell, CellSettings.model_construct(set()))
        sections = {}
        for name in CellSettings.model_fields:
            sections[name] = getattr(self, name)
            if name in override.model_fields_set:
                own = getattr(override, name)
                given = {setting: getattr(own, setting) for setting in own.model_fields_set}
                sections[name] = sections[name].model_copy(update=given)
        return CellSettings.model_construct(**sections)

    @property
    def named_cells(self) -> dict[str, list[str]]:
        """The cells that each setting refers to. Only the losses can tell whether they exist."""
        return {"overrides": list(self.overrides)}
