"""The Basel III standardised approach."""

import math
from collections.abc import Mapping, Sequence
from statistics import fmean

# In euros.
FIRST_BUCKET, SECOND_BUCKET, LOSS_THRESHOLD = 1e9, 30e9, 20_000.0
LOSS_YEARS, LEAST_LOSS_YEARS = 10, 5
RISK_WEIGHT = 12.5


def business_indicator(items: Mapping[str, Sequence[float]]) -> float:
    """Interest, services and financial components, each from three years of each item."""
    net_interest = zip(items["interest_income"], items["interest_expense"], strict=True)
    margin = fmean(abs(income - expense) for income, expense in net_interest)
    mean = {name: fmean(map(abs, years)) for name, years in items.items()}
    interest = min(margin, 0.0225 * mean["interest_earning_assets"]) + mean["dividends"]
    other = max(mean["other_operating_income"], mean["other_operating_expense"])
    fees = max(mean["fee_income"], mean["fee_expense"])
    return interest + other + fees + mean["trading_book_pnl"] + mean["banking_book_pnl"]


def indicator_component(indicator: float, per_euro: float = 1.0) -> float:
    """Marginal rates of 12%, 15% and 18%. `per_euro` is the reporting units that make one euro."""
    steps = (max(indicator - per_euro * limit, 0) for limit in (FIRST_BUCKET, SECOND_BUCKET))
    return 0.12 * indicator + 0.03 * sum(steps)


def loss_component(net_losses: float, years: float) -> float:
    return 15 * net_losses / years


def loss_multiplier(losses: float, indicator: float) -> float:
    """From the loss component and the indicator component; 1 when they are equal."""
    return math.log(math.e - 1 + (losses / indicator) ** 0.8)
