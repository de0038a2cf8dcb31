"""Jiménez, Feria and Martín."""

import math

import numpy as np

from oprisk_pipeline import lda
from reproduction.pages import compared, poisson, section, table

# By Weibull shape and scale: mean, standard deviation, skewness and kurtosis.
MOMENTS = {
    (0.5, 100): (200, 447.21, 6.62, 84.72),
    (0.3, 100): (926.05, 5007.8, 28.33, 2343.3),
    (0.6, 100): (150.46, 264.51, 4.59, 37.48),
    (0.9, 100): (105.22, 117.11, 2.35, 8.53),
    (1, 100): (100, 100, 2, 6),
    (0.75, 10): (11.9, 16.11, 3.12, 15.99),
    (0.75, 50): (59.53, 80.54, 3.12, 15.99),
    (0.75, 100): (119.06, 161.08, 3.12, 15.99),
    (0.75, 500): (595.32, 805.38, 3.12, 15.99),
    (0.75, 1000): (1190.6, 1610.8, 3.12, 15.99),
    (0.75, 2000): (2381.3, 3221.5, 3.12, 15.99),
}
# By frequency, shape and scale: EL, UL, and VaR at 95%, 99% and 99.9%.
RISKS = {
    (1000, 0.5, 100): (200_000, 52_293.12, 226_420.19, 238_309.70, 252_293.12),
    (100, 0.75, 1000): (119_063.93, 70_849.73, 153_879.94, 170_468.94, 189_913.66),
}
# For correlations 0, 0.1, ..., 1.
DIVERSIFIED = {
    "EL + UL": (
        315_783,
        330_608,
        344_796,
        358_423,
        371_551,
        384_230,
        396_504,
        408_410,
        419_978,
        431_235,
        442_207,
    ),
    "UL": (
        88_058,
        92_170,
        96_106,
        99_886,
        103_529,
        107_048,
        110_455,
        113_760,
        116_971,
        120_097,
        123_143,
    ),
}
SHAPES, SCALES = (0.3, 0.5, 0.6, 0.75, 0.9, 1), (10, 50, 100, 500, 1000, 2000)
APPENDIX_D = {
    10: (174_725, 11_394, 6405, 3997, 3100, 2764),
    50: (343_801, 25_325, 16_460, 11_291, 9228, 8452),
    100: (458_104, 39_700, 26_370, 19_003, 15_863, 14_831),
    500: (1_055_914, 139_039, 98_128, 74_228, 63_987, 60_154),
    1000: (1_683_747, 252_293, 181_877, 139_254, 121_028, 114_104),
}
APPENDIX_E = {
    10: (402, 1990, 3997, 19_887, 39_610, 79_632),
    50: (1113, 5628, 11_296, 56_391, 112_629, 222_369),
    100: (1886, 9455, 19_003, 94_617, 189_913, 378_224),
    500: (7419, 37_170, 74_228, 370_763, 742_438, 1_485_667),
    1000: (13_936, 69_682, 139_254, 695_165, 1_391_160, 2_785_010),
}


def weibull(shape, scale):
    return lda.severity_law({"family": "weibull", "shape": shape, "scale": scale})


def risk(mean, shape, scale):
    return lda.compound(poisson(mean), weibull(shape, scale))


def beside(printed, ours):
    return (
        f"{printed:,} / {ours:,.{0 if printed > 400 and isinstance(printed, int) else 2}f} "
        f"({ours / printed - 1:+.1%})"
    )


def moments():
    rows = []
    for (shape, scale), printed in MOMENTS.items():
        m1, m2, m3, m4 = map(weibull(shape, scale).moment, (1, 2, 3, 4))
        deviation = math.sqrt(m2 - m1**2)
        skewness = (m3 - 3 * m1 * m2 + 2 * m1**3) / deviation**3
        kurtosis = (m4 - 4 * m1 * m3 + 6 * m1**2 * m2 - 3 * m1**4) / deviation**4 - 3
        rows.append([shape, scale, *map(beside, printed, (m1, deviation, skewness, kurtosis))])
    headers = ["Shape", "Scale", "Mean", "Standard deviation", "Skewness", "Excess kurtosis"]
    return section("Tables 2, 4 and 5", "Weibull moments: printed / ours.", table(headers, rows))


def table_3():
    rows = []
    for number, (law, printed) in enumerate(RISKS.items(), start=1):
        cell = risk(*law)
        ours = cell.mean, cell.unexpected_loss(0.999), *cell.var([0.95, 0.99, 0.999])
        rows += zip(
            [f"risk {number}, {name}" for name in ("EL", "UL", "95%", "99%", "99.9%")],
            printed,
            ours,
            strict=True,
        )
    text = (
        "With the scales 100 and 1,000 of the text; the table prints 10 and 80, and swaps the "
        "second risk's shares."
    )
    return section("Table 3", text, compared(rows))


def diversified(first, second):
    return [
        lda.square_root_formula([first, second], correlation)
        for correlation in np.linspace(0, 1, 11)
    ]


def table_6():
    cells, rows = [risk(*law) for law in RISKS], []
    inputs = {
        "EL + UL": [cell.var(0.999) for cell in cells],
        "UL": [cell.unexpected_loss(0.999) for cell in cells],
    }
    for name, printed in DIVERSIFIED.items():
        rows += zip(
            [f"{name}, correlation {n / 10}" for n in range(11)],
            printed,
            diversified(*inputs[name]),
            strict=True,
        )
    return section("Table 6", "The square-root formula on our own two VaRs.", compared(rows))


def surfaces():
    parts = []
    for title, printed, name, values in (
        ("D", APPENDIX_D, "shape", SHAPES),
        ("E", APPENDIX_E, "scale", SCALES),
    ):
        laws = [{"shape": 0.75, "scale": 100, name: value} for value in values]
        rows = [
            [
                mean,
                *(
                    beside(each, risk(mean, **law).var(0.999))
                    for each, law in zip(row, laws, strict=True)
                ),
            ]
            for mean, row in printed.items()
        ]
        text = (
            f"VaR at 99.9% by frequency and {name}: printed / ours. One misplaced comma is "
            "read as meant."
        )
        parts.append(
            section(f"Appendix {title}", text, table(["Frequency", *map(str, values)], rows))
        )
    return "\n".join(parts)


SECTIONS = (moments, table_3, table_6, surfaces)
