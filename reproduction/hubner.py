"""Hübner, Peters and Plunus."""

import math
from functools import cache

import numpy as np

from oprisk_pipeline import lda
from reproduction.pages import poisson, section, table

LEVELS, SAMPLES = (0.9, 0.95, 0.99, 0.999), 100
# By tail index and number of losses, at each level: simulated, OpRisk+ rounded up, and to nearest.
PRINTED = {
    (0.3, 20): ((3770, 4073, 4712, 5596), (3880, 4173, 4744, 5410), (3535, 3815, 4363, 5010)),
    (0.3, 50): ((8573, 9030, 9942, 11141), (8882, 9334, 10209, 11250), (8074, 8501, 9332, 10311)),
    (0.3, 200): (
        (31448, 32309, 33995, 36063),
        (33853, 34728, 36397, 38310),
        (30576, 31404, 32991, 34813),
    ),
    (0.3, 300): (
        (46355, 47403, 49420, 51750),
        (56470, 57683, 59992, 62628),
        (43558, 44563, 46486, 48687),
    ),
    (0.5, 20): ((5579, 6364, 8966, 18567), (5672, 6247, 7329, 8626), (5332, 5901, 6945, 7904)),
    (0.5, 50): (
        (12630, 13862, 18051, 33554),
        (12855, 13734, 15410, 17338),
        (11323, 12152, 13668, 14377),
    ),
    (0.5, 200): (
        (45757, 48259, 55919, 83292),
        (51836, 53816, 57668, 62237),
        (44338, 46222, 49885, 54257),
    ),
    (0.5, 300): (
        (67104, 70264, 79718, 113560),
        (75723, 78161, 82817, 88309),
        (64523, 66849, 71296, 76544),
    ),
    (0.7, 20): (
        (9700, 12640, 27261, 114563),
        (11410, 12931, 15583, 18726),
        (9413, 10914, 13353, 16290),
    ),
    (0.7, 50): (
        (22495, 28103, 55994, 220650),
        (23992, 27089, 32020, 38761),
        (25235, 28537, 33837, 40024),
    ),
    (0.7, 200): (
        (82381, 96971, 166962, 543597),
        (82539, 88248, 98972, 111875),
        (75696, 81375, 91991, 104699),
    ),
    (0.7, 300): (
        (120654, 139470, 234442, 733862),
        (119943, 127037, 55846, 156642),
        (112596, 120850, 135481, 152904),
    ),
}
# By Poisson mean: VaR, phi and gamma.
TABLE_3 = {
    100: (131.81, 3.18, 0.32),
    50: (72.75, 3.22, 0.46),
    40: (60.45, 3.23, 0.51),
    30: (47.81, 3.25, 0.59),
    20: (34.71, 3.29, 0.74),
    10: (20.66, 3.37, 1.07),
    8: (17.63, 3.41, 1.21),
    6: (14.45, 3.45, 1.41),
    5: (12.77, 3.48, 1.55),
    4: (10.96, 3.48, 1.74),
    3: (9.13, 3.54, 2.04),
    2: (7.11, 3.62, 2.56),
    1: (4.87, 3.87, 3.87),
    0.9: (4.55, 3.85, 4.06),
    0.8: (4.23, 3.84, 4.29),
    0.7: (3.91, 3.84, 4.59),
    0.6: (3.58, 3.85, 4.97),
    0.5: (3.26, 3.9, 5.51),
    0.4: (2.91, 3.97, 6.27),
    0.3: (2.49, 4.0, 7.3),
    0.2: (2.07, 4.19, 9.36),
    0.1: (1.42, 4.17, 13.21),
    0.05: (1.07, 4.54, 20.31),
    0.01: (0.9, 8.94, 89.4),
}


def pareto(xi):
    return lda.severity_law({"family": "pareto", "minimum": 100, "xi": xi})


def interpolated_quantile(mean):
    """The paper joins the steps of the Poisson distribution function with straight lines."""
    cell = lda.compound(poisson(mean), {"family": "empirical", "amounts": [1]})
    step = round(cell.var(0.999))
    below, upto = cell.cdf([step - 0.5, step + 0.5])
    return step - 1 + (0.999 - below) / (upto - below)


def table_3():
    rows = []
    for mean, printed in TABLE_3.items():
        var = interpolated_quantile(mean)
        ours = var, (var - mean) / math.sqrt(mean), (var - mean) / mean
        rows.append(
            [
                mean,
                *(f"{a:.2f} / {b:.2f} ({b - a:+.2f})" for a, b in zip(printed, ours, strict=True)),
            ]
        )
    text = (
        "Printed / ours, with the Poisson quantile interpolated linearly. Several rows, 0.5 "
        "among them, do not reproduce that way."
    )
    return section("Table 3", text, table(["Mean", "VaR", "Phi", "Gamma"], rows))


@cache
def samples(xi, size):
    return pareto(xi).sample(SAMPLES * size, np.random.default_rng(size)).reshape(SAMPLES, size)


def banded(losses, rounding="up"):
    return lda.oprisk_plus(losses, rounding=rounding, unit=10 if len(losses) <= 50 else 50)


def tables_5_to_8():
    rows = []
    for (xi, size), (simulated, *printed) in PRINTED.items():
        exact = lda.compound(poisson(size), pareto(xi)).var(LEVELS)
        ours = [
            np.mean([banded(each, way).var(LEVELS) for each in samples(xi, size)], axis=0)
            for way in ("up", "nearest")
        ]
        for n, level in enumerate(LEVELS):
            errors = [
                f"{pair[0][n] / simulated[n] - 1:+.0%} / {pair[1][n] / exact[n] - 1:+.0%}"
                for pair in zip(printed, ours, strict=True)
            ]
            rows.append(
                [
                    xi,
                    size,
                    f"{level:.1%}",
                    f"{simulated[n]:,}",
                    f"{exact[n]:,.0f}",
                    f"{exact[n] / simulated[n] - 1:+.1%}",
                    *errors,
                ]
            )
    text = (
        f"The error of the mean OpRisk+ VaR over {SAMPLES} Pareto samples: printed / ours. The "
        "paper does not give its unit; we use 10 up to 50 losses and 50 above, the usual steps of "
        "its printed minima. The pattern reproduces: close up to 95%, and far too low at 99.9% for "
        "heavy tails. The size of the rounding bias depends on the unit and does not always "
        "reproduce, and means at index 0.7 are noisy in both. The printed 99% figure for index 0.7 "
        "and 300 losses repeats the standard deviation beside it."
    )
    headers = [
        "Index",
        "Losses",
        "Level",
        "Simulated",
        "Exact",
        "Difference",
        "Rounded up",
        "To nearest",
    ]
    return section("Tables 5 to 8", text, table(headers, rows))


def rivals(losses):
    count = poisson(len(losses))
    spliced = lda.fit_severity(losses, "spliced", 100, at=float(np.quantile(losses, 0.75))).severity
    observed = lda.compound(count, {"family": "empirical", "amounts": losses})
    return (
        lda.lower_bound(observed).bound,
        banded(losses).var(0.999),
        lda.compound(count, spliced, tolerance=1e-3).var(0.999),
    )


def against_cchp():
    rows = []
    for xi, size in PRINTED:
        medians = np.median([rivals(losses) for losses in samples(xi, size)[:15]], axis=0)
        rows.append(
            [
                xi,
                size,
                *(
                    f"{var:,.0f}"
                    for var in (*medians, lda.compound(poisson(size), pareto(xi)).var(0.999))
                ),
            ]
        )
    text = (
        "The paper has only a chart, in which OpRisk+ mostly lies between the lower bound and the "
        "body-and-tail model. These are medians of 15 samples at 99.9%, with a lognormal body and "
        "a GPD on the top quarter. OpRisk+ is always above the bound, and below the spliced model "
        "for the heavier tails. At index 0.3, rounding up can lift it above that model too."
    )
    return section(
        "OpRisk+ against CCHP and the lower bound",
        text,
        table(["Index", "Losses", "Lower bound", "OpRisk+", "CCHP", "Exact"], rows),
    )


SECTIONS = (table_3, tables_5_to_8, against_cchp)
