"""Suárez and Carrillo."""

import math

from oprisk_pipeline import lda
from reproduction.pages import compared, poisson, section, table

LOGNORMAL = {"family": "lognormal", "mu": 10, "sigma": 2.5}
SPLICE = {"family": "spliced", "body": LOGNORMAL, "at": 3e5, "tail_weight": 0.15}
LAWS = {
    "lognormal": LOGNORMAL,
    "GPD": SPLICE | {"tail": {"family": "gpd", "xi": 1.0, "scale": 5e5, "location": 3e5}},
    "g-and-h": SPLICE | {"tail": {"family": "g_and_h", "a": 0, "b": 5e4, "g": 2.1, "h": 0.25}},
}
# By frequency and cap: VaR and shortfall, in billions, for each law.
PRINTED = {
    (200, None): ((1.48, 2.87), (15.14, math.inf), (3.49, 9.75)),
    (2000, None): ((5.55, 9.44), (151.93, math.inf), (16.98, 42.79)),
    (20_000, None): ((23.60, 33.76), (1522.28, math.inf), (80.48, 181.61)),
    (200, 1e9): ((0.88, 0.99), (1.06, 1.20), (1.00, 1.10)),
    (200, 1e10): ((1.47, 2.56), (6.15, 7.83), (3.09, 5.00)),
}


def capital_rows():
    for (mean, cap), figures in PRINTED.items():
        for (name, law), (var, shortfall) in zip(LAWS.items(), figures, strict=True):
            cell = lda.compound(poisson(mean), law | {"cap": cap})
            case = f"{name}, {mean:,} a year" + (f", cap {cap / 1e9:g} bn" if cap else "")
            yield f"{case}: VaR", var, cell.var(0.999) / 1e9
            yield f"{case}: shortfall", shortfall, cell.es(0.999) / 1e9


def capital():
    text = (
        "In billions, at 99.9%. The slides print mu 5 and sigma 2 beside these; mu 10 and sigma "
        "2.5 give them."
    )
    return section("Capital and shortfall", text, compared(capital_rows()))


def single_loss():
    rows = []
    for sigma in (1.5, 2, 2.5):
        for level in (0.99, 0.999):
            laws = poisson(200), LOGNORMAL | {"sigma": sigma}
            exact, errors = lda.compound(*laws).var(level), []
            for correction in ("none", "mean", "second_order"):
                cell = lda.compound(*laws, "single_loss", correction=correction)
                error = f"{cell.var(level) / exact - 1:+.1%}"
                errors.append("diverges" if "single_loss_diverged" in cell.flags else error)
            rows.append([sigma, f"{level:.1%}", *errors])
    text = (
        "The slides have only charts. Their findings hold: the plain formula fails for lighter "
        "tails and lower levels, the second order can diverge, and the mean correction is close. "
        "Errors against the exact VaR, for 200 lognormal losses a year."
    )
    return section(
        "Single-loss approximations",
        text,
        table(["Sigma", "Level", "Plain", "Mean-corrected", "Second order"], rows),
    )


SECTIONS = (capital, single_loss)
