"""The host's own assets, which write each entity's loss file. The losses here are synthetic."""

from pathlib import Path

import dagster as dg
import numpy as np
import pandas as pd

ENTITIES = Path(__file__).parents[3] / "entities"


def loss_extract(entity, seed):
    @dg.asset(key=["warehouse", f"{entity}_losses"])
    def extract() -> None:
        rng = np.random.default_rng(seed)
        dates = np.datetime64("2019-01-01") + rng.integers(0, 6 * 365, 300).astype("timedelta64[D]")
        losses = pd.DataFrame({"date": dates, "amount": rng.lognormal(9, 1.5, 300).round(2)})
        losses.to_csv(ENTITIES / entity / "losses.csv", index=False)

    return extract


bank_a_losses = loss_extract("bank_a", 1)
bank_b_losses = loss_extract("bank_b", 2)
