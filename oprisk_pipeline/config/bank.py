"""Settings of the bank's total and of its regulatory capital."""

from typing import Literal

from pydantic import Field

from oprisk_pipeline.config.section import Level, NonNegative, Positive, Section


class Dependence(Section):
    copula: Literal["student", "gaussian", "independent", "comonotonic"] = "student"
    df: Positive = 4
    correlation: float | list[list[float]] = 0.2


class Floor(Section):
    basis: Literal["tsa", "bia"] = "tsa"
    share: NonNegative = 0.75


class Capital(Section):
    level: Level = 0.999
    floor: Floor = Field(default_factory=Floor)
