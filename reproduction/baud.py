"""Baud, Frachot and Roncalli."""

import numpy as np

from oprisk_pipeline import lda
from reproduction.pages import poisson, section, table

LOSSES, TRUE_THRESHOLD, SAMPLES = 2000, 1500, 200


def copula():
    cell = lda.compound(poisson(50), {"family": "lognormal", "mu": 8, "sigma": 2.2})
    rows = []
    for correlation in (0, 0.25, 0.5, 0.75, 1):
        bank = lda.combine([cell, cell], {"copula": "gaussian", "correlation": correlation})
        rows.append(
            [correlation, f"{bank.var(0.999) / 1e6:.1f}", f"{bank.diversification(0.999):.1%}"]
        )
    text = (
        "The slides have a chart with no parameters, and ratios of 33.2% and 36.6% for "
        "independence on unpublished losses. Here are two of their example cells, Poisson(50) with "
        "lognormal(8, 2.2). As there, VaR rises with the correlation up to the sum."
    )
    return section(
        "The effect of the copula",
        text,
        table(["Correlation", "VaR, millions", "Diversification"], rows),
    )


def pooled_estimates(threshold, rng):
    internal, others = rng.lognormal(5, 2, (2, LOSSES))
    external = others[others > max(threshold, TRUE_THRESHOLD)]
    thresholds = np.repeat([0, threshold], [LOSSES, len(external)])
    law = lda.fit_severity(np.append(internal, external), "lognormal", thresholds).severity
    return law.mu, law.sigma


def external_threshold():
    rng, rows = np.random.default_rng(0), []
    for threshold in (0, 500, 1000, 1500, 2000, 3000):
        means = np.mean([pooled_estimates(threshold, rng) for _ in range(SAMPLES)], axis=0)
        rows.append(
            [
                f"{threshold:,}",
                *(
                    f"{mean:.3f} ({mean - truth:+.3f})"
                    for mean, truth in zip(means, (5, 2), strict=True)
                ),
            ]
        )
    text = (
        "Lognormal(5, 2), 2,000 internal losses, and external ones reported above 1,500; means of "
        f"{SAMPLES} samples, with their bias. The slides' finding holds: estimates are biased "
        "below the true threshold and not from it on."
    )
    return section(
        "The external threshold", text, table(["Threshold assumed", "mu", "sigma"], rows)
    )


SECTIONS = (copula, external_threshold)
