"""The regulator's own formulas, which need no loss model."""

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence

import pandas as pd

from oprisk_pipeline.basel import business_indicator as basel3
from oprisk_pipeline.basel.gross_income import BETAS, basic_indicator, standardised
from oprisk_pipeline.config.capital import Basel3, Scorecard
from oprisk_pipeline.engine import Output, Run, Stage, Work
from oprisk_pipeline.errors import ConfigError
from oprisk_pipeline.flags import Flag
from oprisk_pipeline.ingest.window import Window
from oprisk_pipeline.resources.tables import Row, Table
from oprisk_pipeline.stages.inputs import income
from oprisk_pipeline.stages.inputs.income import INCOME
from oprisk_pipeline.stages.inputs.losses import EVENTS, LOSSES, cell_facts, window_of
from oprisk_pipeline.stages.inputs.raw_losses import RAW_LOSSES

CHARGES = Table(
    "basel_charges",
    "The charge under each regulatory formula, or what is lacking for it.",
    {
        "approach": "VARCHAR: bia, tsa, basel3, ima or scorecard",
        "charge": "DOUBLE: its capital",
        "note": "VARCHAR: what it lacks, or how it was reached",
        "details": "JSON: the figures on the way",
    },
)
Incomes = Sequence[tuple[int, str, float]]
_LEAST_LOSS_SHARE = 1e-5


def _on_income(incomes: Incomes, betas: Mapping[str, float]) -> list[Row]:
    if not incomes:
        return [{"approach": name, "note": "needs an income file"} for name in ("bia", "tsa")]
    years: dict[int, dict[str, float]] = defaultdict(lambda: defaultdict(float))
    for year, line, amount in incomes:
        years[year][line] += amount
    totals = {year: sum(lines.values()) for year, lines in years.items()}
    span = f"income of {min(years)} to {max(years)}"
    bia = {
        "approach": "bia",
        "charge": basic_indicator(list(totals.values())),
        "note": span,
        "details": totals,
    }
    unknown = sorted({line for _, line, _ in incomes} - betas.keys())
    if unknown:
        lack = (
            "income by business line"
            if unknown == ["bank"]
            else f"capital.betas for {', '.join(unknown)}"
        )
        return [bia, {"approach": "tsa", "note": f"needs {lack}"}]
    return [
        bia,
        {
            "approach": "tsa",
            "charge": standardised(list(years.values()), betas),
            "note": span,
            "details": years,
        },
    ]


def _scale_flags(incomes: Incomes, yearly_loss: float) -> list[Flag]:
    """An income file in thousands beside losses in units would void the floor unnoticed."""
    years = len({year for year, _, _ in incomes})
    income = math.fsum(abs(amount) for _, _, amount in incomes) / (years or 1)
    if not incomes or _LEAST_LOSS_SHARE * income <= yearly_loss <= income:
        return []
    message = (
        f"Losses are {yearly_loss:,.0f} a year and gross income {income:,.0f}. If the files differ "
        "in their unit, the Basel charges and the floor are wrong: set income.unit or losses.unit."
    )
    return [Flag("income_out_of_scale", message)]


def _basel3(
    settings: Basel3, losses: pd.DataFrame, window: Window, currency: str | None
) -> tuple[Row, list[Flag]]:
    if settings.per_euro is None and currency not in ("EUR", None):
        raise ConfigError(
            f'setting "basel3.per_euro": give the {currency} in one euro, for the euro limits'
        )
    per_euro, flags = settings.per_euro or 1.0, []
    if settings.per_euro is None and currency is None:
        flags.append(
            Flag("euros_assumed", "Basel III's limits take the amounts as euros. Set currency.")
        )
    items = settings.components.model_dump() if settings.components else None
    indicator = basel3.business_indicator(items) if items else settings.business_indicator or 0.0
    component = basel3.indicator_component(indicator, per_euro)
    least = settings.loss_threshold * per_euro
    recent = losses[
        losses["date"] > pd.Timestamp(window.end) - pd.DateOffset(years=basel3.LOSS_YEARS)
    ]
    net = recent["amount"] - recent["insurance_recovery"] - recent["other_recovery"]
    loss = basel3.loss_component(math.fsum(net[net >= least]), min(window.years, basel3.LOSS_YEARS))
    reasons = {
        "by national choice": not settings.use_losses,
        "in the first bucket": indicator <= basel3.FIRST_BUCKET * per_euro
        and not settings.losses_in_first_bucket,
        "with under five years of losses": window.years < basel3.LEAST_LOSS_YEARS - 1e-9,
        "with no indicator": component == 0,
    }
    reason = next((words for words, holds in reasons.items() if holds), "")
    multiplier = 1.0 if reason else basel3.loss_multiplier(loss, component)
    if not reason and losses["threshold"].max() > least:
        message = (
            f"Losses were not all collected from {least:,.0f}, so Basel III's loss "
            "component is too low."
        )
        flags.append(Flag("loss_component_incomplete", message))
    details = {
        "business_indicator": indicator,
        "indicator_component": component,
        "loss_component": loss,
        "multiplier": multiplier,
    }
    note = f"loss multiplier {multiplier:.3g} {reason}".strip()
    return {
        "approach": "basel3",
        "charge": component * multiplier,
        "note": note,
        "details": details,
    }, flags


def charge(
    incomes: Incomes,
    yearly_loss: float,
    betas: Mapping[str, float],
    settings: Basel3 | None,
    losses: pd.DataFrame | None,
    window: Window,
    currency: str | None,
    ima: Mapping[str, float] | None,
    scorecard: Mapping[str, Scorecard],
) -> Output:
    rows = _on_income(incomes, BETAS | dict(betas))
    flags: list[Flag] = []
    if settings and losses is not None:
        row, flags = _basel3(settings, losses, window, currency)
        rows.append(row)
    else:
        rows.append({"approach": "basel3", "note": "needs basel3.business_indicator"})
    scores = {name: each.exposure * each.weight * each.score for name, each in scorecard.items()}
    for approach, parts, note in (
        ("ima", ima, "gamma x mean yearly loss"),
        ("scorecard", scores, "exposure x weight x score"),
    ):
        given = (
            {"charge": math.fsum(parts.values()), "note": note, "details": parts} if parts else None
        )
        rows.append({"approach": approach} | (given or {"note": f"needs the setting {approach}"}))
    return Output({CHARGES: rows}, flags=[*_scale_flags(incomes, yearly_loss), *flags])


def _ima_charges(run: Run) -> dict[str, float] | None:
    ima, years = run.config.ima, window_of(run).identity["years"]
    if ima is None:
        return None
    charges = {}
    for cell, facts in cell_facts(run).items():
        gamma = ima.cells.get(cell, ima.gamma)
        if gamma is None and facts["losses"]:
            raise ConfigError(f'setting "ima": {cell} has losses but no gamma')
        charges[cell] = (gamma or 0) * facts["total_amount"] / years
    return charges


def _plan(run: Run, _cell: str) -> Work:
    config = run.config
    used = (row for row in run.result(INCOME).rows(income.ROWS) if row["status"] == "used")
    columns = "date, amount, threshold, insurance_recovery, other_recovery"
    total = math.fsum(facts["total_amount"] for facts in cell_facts(run).values())
    return Work(
        charge,
        incomes=sorted((row["year"], row["business_line"], row["gross_income"]) for row in used),
        yearly_loss=total / window_of(run).identity["years"],
        betas=config.capital.betas,
        settings=config.basel3,
        losses=run.result(LOSSES).deferred(EVENTS, columns) if config.basel3 else None,
        window=window_of(run),
        currency=run.result(RAW_LOSSES).summary["currency"],
        ima=_ima_charges(run),
        scorecard=config.scorecard,
    )


BASEL_CHARGES = Stage("bank", "1", (CHARGES,), _plan, (INCOME, LOSSES))
