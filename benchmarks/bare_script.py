"""What a quant would write without this package: fits, an FFT per cell and a million draws."""

import json
import sys

import numpy as np
import pandas as pd
from prospicio import distributions, risk
from prospicio.aggregate import fft_auto

THRESHOLD, YEARS, DRAWS = 10_000.0, 10, 1_000_000

margins = []
for _, cell in pd.read_csv(sys.argv[1]).groupby(["Business line", "Event type"]):
    amounts, fits = cell["Gross loss"].tolist(), []
    for family in ("lognormal", "weibull", "burr"):
        try:
            fits.append(distributions.fit_severity(family, amounts, [THRESHOLD] * len(amounts)))
        except ValueError:
            continue
    for fit in sorted(fits, key=lambda fit: fit.aic):
        try:
            severity = distributions.Truncated(fit.distribution, THRESHOLD)
            margins.append(fft_auto(distributions.Poisson(len(amounts) / YEARS), severity)[0])
            break
        except ValueError:
            continue

matrix = np.where(np.eye(len(margins)), 1, 0.2).tolist()
total = risk.simulate(risk.StudentTCopula(matrix, 4), margins, DRAWS, 0)
spread = 3 * (0.001 / DRAWS) ** 0.5
low, var, high = (total.var(level) for level in (0.999 - spread, 0.999, 0.999 + spread))
print(json.dumps({"var": var, "var_error": (high - low) / 6 / var}))
