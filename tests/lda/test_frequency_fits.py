import numpy as np
import pytest

from oprisk_pipeline import lda
from oprisk_pipeline.lda.fitting.frequency import arrival_test, prior_weight


def test_steady_counts_are_not_negative_binomial():
    counts = [10, 10, 11, 9, 10]
    assert lda.fit_frequency(counts).frequency.spec == {"family": "poisson", "mean": 10}
    forced = lda.fit_frequency(counts, "negative_binomial")
    assert (forced.frequency.family, forced.flags) == ("poisson", ("poisson_limit",))
    assert lda.fit_frequency(counts, "binomial").frequency.spec == {
        "family": "binomial",
        "mean": 10,
        "trials": 11,
    }


def test_monthly_counts_are_scaled_to_a_year():
    counts = np.random.default_rng(0).negative_binomial(2, 1 / 3, 6000)
    for family in ("auto", "empirical"):
        law = lda.fit_frequency(counts, family, years=1 / 12).frequency
        assert (law.mean, law.variance) == pytest.approx((48, 144), rel=0.06)


def test_the_dispersion_test_has_its_size():
    rng = np.random.default_rng(0)
    chosen = [lda.fit_frequency(rng.poisson(30, 10)).frequency.family for _ in range(1000)]
    assert chosen.count("negative_binomial") == pytest.approx(50, abs=20)


def test_a_trend_is_flagged_or_followed():
    counts = np.round(1000 * 1.1 ** np.arange(8))
    assert "frequency_trend" in lda.fit_frequency(counts).flags
    followed = lda.fit_frequency(counts, extrapolate=True)
    assert (followed.trend, followed.frequency.mean) == pytest.approx(
        (0.1, 1000 * 1.1**8), rel=2e-3
    )
    assert followed.frequency.family == "poisson"


def test_partial_years_and_higher_thresholds_count_as_less_exposure():
    fit = lda.fit_frequency([50, 100, 25], years=[0.5, 1, 1], visible=[1, 1, 0.25])
    assert (fit.frequency.mean, fit.dispersion) == (100, 0)


def test_clustered_arrivals_are_told_from_a_poisson_process():
    rng = np.random.default_rng(0)
    p_values = [arrival_test(rng.integers(0, 3000, 300).astype(float), rng)[1] for _ in range(400)]
    assert np.mean(np.array(p_values) < 0.05) == pytest.approx(0.05, abs=0.03)
    assert arrival_test(np.repeat(rng.integers(0, 3000, 100), 3).astype(float), rng)[1] < 1e-4


def test_the_credibility_weight_gives_the_gamma_posterior_mean():
    shape, rate, count, years = 4, 0.5, 30, 6
    weight = prior_weight(shape / rate, shape**-0.5, years)
    assert weight * shape / rate + (1 - weight) * count / years == pytest.approx(
        (shape + count) / (rate + years)
    )
