"""Temnov and Warnung."""

from functools import partial

from benchmarks.measuring import best_time, reference
from oprisk_pipeline import lda
from reproduction.pages import compared, poisson, section, table


def negative_binomial(r, b):
    return {"family": "negative_binomial", "mean": r * b, "dispersion": 1 + b}


# Frequency, family and location; then shape, scale and VaR in millions: fitted, low and high.
LINES = {
    "1": (
        negative_binomial(33.07, 0.9),
        "gpd",
        3500,
        (1.12, 7460, 656.12),
        (0.95, 6326, 115),
        (1.29, 8594, 3738),
    ),
    "2": (
        poisson(44.7),
        "weibull",
        5e5,
        (0.61, 3.13e6, 68.34),
        (0.65, 2.93e6, 54.2),
        (0.57, 3.13e6, 88.2),
    ),
    "3, 8, 9": (
        negative_binomial(23.69, 2.9),
        "gpd",
        7500,
        (0.71, 7815, 32.33),
        (0.66, 7268, 19.2),
        (0.76, 8362, 55),
    ),
    "4": (
        poisson(7.1),
        "weibull",
        4e5,
        (0.52, 1.38e6, 27.3),
        (0.58, 1.21e6, 18),
        (0.46, 1.55e6, 44),
    ),
    "6": (
        poisson(2.2),
        "gpd",
        1e4,
        (1.15, 18_100, 110.17),
        (1.07, 16_833, 59.6),
        (1.23, 19_140, 203.8),
    ),
    "7": (poisson(3.2), "gpd", 1e4, (1.2, 15_600, 209.47), (1.1, 14_352, 94), (1.3, 16_848, 468)),
}
# The method, our options, and the paper's setting, error and seconds.
TRIALS = [
    ("monte_carlo", {"draws": 100_000}, "100,000 years", "6.9%", 23),
    ("monte_carlo", {"draws": 500_000}, "500,000 years", "4.3%", 95),
    ("monte_carlo", {"draws": 5_000_000}, "5 million years", "1.1%", 207),
    ("fft", {}, "2^21 points; ours automatic", "0.012%", 35),
    ("creditrisk_plus", {"unit": 100_000}, "unit 100,000", "0.38%", 6.7),
    ("creditrisk_plus", {"unit": 50_000}, "unit 50,000", "0.18%", 27),
    ("creditrisk_plus", {"unit": 25_000}, "unit 25,000", "0.088%", 110),
    ("creditrisk_plus", {"unit": 10_000}, "unit 10,000", "0.043%", 686),
]


def severity(family, location, shape, scale):
    return {
        "family": family,
        "xi" if family == "gpd" else "shape": shape,
        "scale": scale,
        "location": location,
    }


def rows_for(column, label=""):
    for line, (frequency, family, location, *cases) in LINES.items():
        *parameters, printed = cases[column]
        yield (
            f"line {line}{label}",
            printed,
            lda.compound(frequency, severity(family, location, *parameters)).var(0.999) / 1e6,
        )


def table_1():
    text = (
        "VaR at 99.9%, in millions. Lines 3, 8 and 9 use the scale 7,815 of table 5, not the 7,375 "
        "printed here. Line 1 does not reproduce from its printed negative binomial. Lines 2 and 4 "
        "cannot be reproduced: they rest on an unpublished empirical body. Ours draw every loss "
        "from the printed tail, and so are several times too high."
    )
    return section("Table 1", text, compared(rows_for(0)))


def accuracy_against_time():
    laws = poisson(28.4), severity("gpd", 3500, 1.12, 7460)

    def var(method, options):
        return lda.compound(*laws, method, **options).var(0.999)

    [exact] = (c["var"] for c in reference("cells") if c["name"] == "temnov/line-1-poisson")
    rows = []
    for method, options, setting, *printed in TRIALS:
        seconds, found = best_time(partial(var, method, options), 1)
        miss = abs(found / exact - 1)
        error = f"{miss:.4%}" if miss > 1e-6 else "under 0.0001%"
        rows.append([method, setting, *printed, error, f"{seconds:.3f}"])
    text = (
        "Line 1 with a Poisson frequency. The paper measures its errors against 650.7 million. "
        f"Ours are against the reference value, {exact / 1e6:.2f} million, which is good to "
        "0.0001%. The printed times are from a 2 GHz Pentium."
    )
    return section(
        "Tables 2 to 4",
        text,
        table(
            ["Method", "Setting", "Printed error", "Printed seconds", "Our error", "Our seconds"],
            rows,
        ),
    )


def table_5():
    text = (
        "VaR, in millions, at the printed ends of the parameters' intervals. Lines 1, 2 and 4 "
        "differ as in table 1. The upper end of line 6 is 1% off; its printed scale, 19,140, may "
        "be a misprint, since the lower end mirrors to 19,367."
    )
    return section(
        "Table 5", text, compared(sorted([*rows_for(1, ", lower"), *rows_for(2, ", upper")]))
    )


SECTIONS = (table_1, accuracy_against_time, table_5)
