"""Settings of regulatory capital: its level, insurance, the floor and the Basel formulas."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from oprisk_pipeline.basel.business_indicator import LOSS_THRESHOLD
from oprisk_pipeline.config.section import (
    Level,
    NonNegative,
    Positive,
    Section,
    Share,
)

ThreeYears = Annotated[list[float], Field(min_length=3, max_length=3)]


class InsurancePolicy(Section):
    deductible: NonNegative = 0
    """The part of each loss that the bank keeps."""
    limit: Positive | None = None
    """The most that is paid on one loss."""
    annual_limit: Positive | None = None
    """The most that is paid in a year."""
    haircut: Share = 0
    """The share of the payments that is not counted on."""

    @model_validator(mode="after")
    def _limited(self) -> Self:
        if self.limit is None and self.annual_limit is None:
            raise ValueError("a policy needs a limit or an annual_limit")
        return self


class Floor(Section):
    basis: Literal["tsa", "bia", "basel3", "none"] = "tsa"
    """The charge that the floor is a share of."""
    share: NonNegative = 0.75
    """That share."""


class Capital(Section):
    level: Level = 0.999
    """The confidence level of capital."""
    other_levels: list[Level] = [0.95, 0.99]
    """Further levels at which each cell's VaR and shortfall are stored."""
    measure: Literal["el_plus_ul", "ul"] = "el_plus_ul"
    """`ul` leaves out expected loss, where provisions cover it."""
    max_insurance_relief: Share = 0.2
    """The most that insurance may take off capital."""
    floor: Floor = Field(default_factory=Floor)
    betas: dict[str, Share] = {}
    """The standardised approach's beta for each business line of your own."""


class IndicatorItems(Section):
    interest_income: ThreeYears
    """Each item is a list of the last three years."""
    interest_expense: ThreeYears
    interest_earning_assets: ThreeYears
    dividends: ThreeYears = [0, 0, 0]
    other_operating_income: ThreeYears = [0, 0, 0]
    other_operating_expense: ThreeYears = [0, 0, 0]
    fee_income: ThreeYears = [0, 0, 0]
    fee_expense: ThreeYears = [0, 0, 0]
    trading_book_pnl: ThreeYears = [0, 0, 0]
    banking_book_pnl: ThreeYears = [0, 0, 0]


class Basel3(Section):
    business_indicator: Positive | None = None
    """The business indicator, in the reporting currency."""
    components: IndicatorItems | None = None
    """Or the items to compute it from."""
    per_euro: Positive | None = None
    """Units of the reporting currency in one euro, for the euro limits. Needed unless it is EUR."""
    use_losses: bool = True
    """False sets the loss multiplier to 1, as the EU does."""
    losses_in_first_bucket: bool = False
    """The national option to apply the multiplier below EUR 1 bn too."""
    loss_threshold: Positive = LOSS_THRESHOLD
    """In euros: the smallest net loss that counts. The national option is 100,000."""

    @model_validator(mode="after")
    def _one_way(self) -> Self:
        return self.with_one_of("business_indicator", "components")


class Ima(Section):
    gamma: NonNegative | None = None
    """The multiple of a cell's mean yearly loss that is its charge."""
    cells: dict[str, NonNegative] = {}
    """Another gamma for single cells."""


class Scorecard(Section):
    exposure: NonNegative
    """The exposure indicator."""
    weight: NonNegative
    """The scaling factor."""
    score: NonNegative
    """The risk score."""
