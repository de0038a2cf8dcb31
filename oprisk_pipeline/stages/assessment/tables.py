"""What the assessment stores."""

from oprisk_pipeline.resources.tables import Table
from oprisk_pipeline.stages.cells.severity_tables import CELL

_INTERVALS = {
    "var": "DOUBLE: the VaR of the fitted laws",
    "low": "DOUBLE: the lower end of the bootstrap interval",
    "high": "DOUBLE: its upper end",
    "normal_low": "DOUBLE: the lower end by asymptotic normality of log VaR",
    "normal_high": "DOUBLE: its upper end",
    "log_error": "DOUBLE: the standard error of log VaR behind that",
    "resamples": "BIGINT: how many were drawn",
    "failed": "BIGINT: how many could not be refitted",
}
_LAWS = {"frequency": "JSON: the frequency", "severity": "JSON: the severity"}
_NOTE = {"note": "VARCHAR: why there is no figure"}

CELL_INTERVALS = Table(
    "cell_assessment",
    "The uncertainty in each cell's VaR that comes from estimating its parameters.",
    CELL
    | _INTERVALS
    | {
        "failures": "JSON: the count of each cause of failure",
        "levels": "JSON: a level in the body, and the capital level",
        "quantiles": "JSON: each resample's VaR at those two",
    },
)
FIT_TESTS = Table(
    "fit_tests",
    "Goodness of fit of each chosen severity, with p-values from a bootstrap that refits.",
    CELL
    | {
        "statistic": "VARCHAR: as in severity_candidates",
        "value": "DOUBLE: observed",
        "p_value": "DOUBLE: the share of resamples that fit as badly",
    },
)
SENSITIVITIES = Table(
    "sensitivities",
    "Each cell's VaR under other data, settings, families and methods.",
    CELL
    | {
        "analysis": "VARCHAR: robustness, cap, threshold, splice point, severity, level or method",
        "name": "VARCHAR: the case",
        "value": "DOUBLE: the cap, threshold, splice point, weight or level",
        "var": "DOUBLE: the VaR in that case",
    }
    | _NOTE,
)
STRESS = Table(
    "stress_surfaces",
    "Each cell's VaR with factors on its frequency and on its severity's shape or scale.",
    CELL
    | {
        "frequency": "DOUBLE: the factor on the frequency",
        "shape": "DOUBLE: the factor on the tail's shape; above 1 is heavier",
        "scale": "DOUBLE: the factor on all amounts",
        "var": "DOUBLE: the VaR",
    },
)
BACKTESTS = Table(
    "backtests",
    "Each cell refitted on the years before one year, and scored on that year.",
    CELL
    | {"year": "BIGINT: the year that was left out, with all after it"}
    | _LAWS
    | {
        "var": "DOUBLE: the VaR at the start of that year",
        "actual": "DOUBLE: the year's losses, if the window holds all of it",
        "transform": "DOUBLE: the model's probability of losing no more",
    }
    | _NOTE,
)
CELL_WHAT_IFS = Table(
    "cell_what_ifs",
    "The laws of each cell that a what-if changes.",
    CELL | {"name": "VARCHAR: the what-if"} | _LAWS | {"var": "DOUBLE: the cell's VaR"},
)
BANK_INTERVALS = Table(
    "bank_assessment",
    "The uncertainty in the bank's VaR that comes from estimating the cells' parameters.",
    _INTERVALS | {"interval": "DOUBLE: the coverage of all intervals"},
)
EXCEEDANCES = Table(
    "backtest_exceedances",
    "How often cells' years exceeded their VaR, at the levels that the history can test.",
    {
        "level": "DOUBLE: the level",
        "years": "BIGINT: the years scored, over all cells",
        "expected": "DOUBLE: the exceedances to expect",
        "observed": "BIGINT: those seen",
        "p_value": "DOUBLE: the chance of as many, if cells were independent",
    },
)
BY_DATE = Table(
    "capital_by_date",
    "The bank's VaR refitted at past year ends, with today's families and dependence.",
    {
        "valuation_date": "DATE: the last day of data",
        "var": "DOUBLE: the bank's VaR",
        "sum_of_cells": "DOUBLE: the sum of the cells'",
        "cells_missing": "BIGINT: cells that could not be fitted then, and are left out",
    },
)
WHAT_IFS = Table(
    "what_ifs",
    "The bank's VaR under each what-if.",
    {
        "name": "VARCHAR: the what-if",
        "var": "DOUBLE: the bank's VaR",
        "var_error": "DOUBLE: its relative error",
        "change": "DOUBLE: relative to the official VaR",
    },
)
