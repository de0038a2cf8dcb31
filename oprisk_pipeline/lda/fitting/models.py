"""Each family in coordinates that suit a search: of order 1, and free of the currency unit."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from scipy import special

from oprisk_pipeline.lda.arguments import Floats
from oprisk_pipeline.lda.fitting import shortcuts
from oprisk_pipeline.lda.fitting.sample import Sample
from oprisk_pipeline.lda.laws import Severity, light_tails, mixtures, power_tails
from oprisk_pipeline.lda.laws.g_and_h import GAndH


@dataclass(frozen=True)
class Model:
    """A family with a `shortcut` needs no `starts`."""

    build: Callable[[Floats, Sample], Severity]
    limits: Sequence[tuple[float, float]]
    starts: Sequence[Sequence[float]] = ()
    shortcut: Callable[[Sample, Floats], Floats] | None = None


def _amount(score: float, sample: Sample) -> float:
    return math.exp(sample.center + sample.spread * score)


def _lognormal(free: Floats, sample: Sample) -> Severity:
    mu = sample.center + sample.spread * free[0] / free[1]
    return light_tails.Lognormal(mu, sample.spread / math.sqrt(free[1]))


def _weibull(free: Floats, sample: Sample) -> Severity:
    scale = _amount((math.log(free[0]) - free[1]) / free[0], sample)
    return light_tails.Weibull(free[0] / sample.spread, scale, sample.origin)


def _gpd(free: Floats, sample: Sample) -> Severity:
    scale = (sample.typical.mean() - sample.lower) * math.exp(free[1])
    return power_tails.Gpd(free[0], scale, sample.lower)


def _pareto(free: Floats, sample: Sample) -> Severity:
    return power_tails.Pareto(sample.lower or float(sample.typical[0]), math.exp(free[0]))


def _burr(free: Floats, sample: Sample) -> Severity:
    scale = _amount(free[1] / free[0], sample)
    return power_tails.Burr(math.exp(free[2]), free[0] / sample.spread, scale)


def _gamma_part(log_shape: float, score: float, sample: Sample) -> tuple[float, float]:
    shape = math.exp(log_shape) / sample.spread**2
    return shape, _amount(score, sample) / shape


def _gamma(free: Floats, sample: Sample) -> Severity:
    return light_tails.Gamma(*_gamma_part(free[0], free[1], sample))


def _inverse_gaussian(free: Floats, sample: Sample) -> Severity:
    shape = math.exp(sample.center + free[1]) / sample.spread**2
    return light_tails.InverseGaussian(_amount(free[0], sample), shape)


def _gumbel(free: Floats, sample: Sample) -> Severity:
    scale = float(sample.typical.std()) * math.exp(free[1])
    return light_tails.Gumbel(float(sample.typical.mean()) + scale * free[0], scale)


def _g_and_h(free: Floats, sample: Sample) -> Severity:
    """With three coordinates a is 0, for a tail in which a and b cannot be told apart."""
    unit = math.exp(sample.center)
    return GAndH(
        unit * free[3] if len(free) > 3 else 0.0, unit * math.exp(free[0]), free[1], free[2]
    )


def _lognormal_gamma(free: Floats, sample: Sample) -> Severity:
    mu, sigma = sample.center + sample.spread * free[0], sample.spread * math.exp(free[1])
    return mixtures.LognormalGamma(mu, sigma, free[2])


def _two_parts(free: Floats) -> tuple[tuple[float, ...], Floats, Floats]:
    """Weights, places and shapes, with the smaller part first."""
    order, weight = np.argsort(free[1:3]), float(special.expit(free[0]))
    return tuple(np.array([weight, 1 - weight])[order]), free[1:3][order], free[3:5][order]


def _lognormal_mixture(free: Floats, sample: Sample) -> Severity:
    weights, places, shapes = _two_parts(free)
    mus, sigmas = sample.center + sample.spread * places, sample.spread * np.exp(shapes)
    return mixtures.LognormalMixture(weights, tuple(mus), tuple(sigmas))


def _gamma_mixture(free: Floats, sample: Sample) -> Severity:
    weights, places, shapes = _two_parts(free)
    parts = [
        _gamma_part(-2 * shape, place, sample) for shape, place in zip(shapes, places, strict=True)
    ]
    return mixtures.GammaMixture(weights, *zip(*parts, strict=True))


_WEIBULL = Model(_weibull, [(0.03, 60), (-60, 60)], shortcut=shortcuts.weibull)
_G_AND_H_LIMITS = [(-25, 10), (0, 8), (0, 3)]
# No part may be narrower than a twentieth of the sample, or it would close on one loss.
_MIXTURE_LIMITS = [(-8, 8), (-12, 12), (-12, 12), (-3, 2), (-3, 2)]
_MIXTURE_STARTS = [
    (0, -0.8, 0.8, -0.5, -0.5),
    (2, -0.2, 1.8, -0.3, -0.3),
    (0, -0.1, 0.1, -0.8, 0.4),
]

MODELS = {
    "lognormal": Model(_lognormal, [(-1e3, 1e3), (1 / 400, 1e3)], shortcut=shortcuts.lognormal),
    "weibull": _WEIBULL,
    "shifted_weibull": _WEIBULL,
    "gpd": Model(_gpd, [(-1, 5), (-40, 10)], shortcut=shortcuts.gpd),
    "pareto": Model(_pareto, [(-20, 3)], shortcut=shortcuts.pareto),
    "burr": Model(_burr, [(0.1, 60), (-100, 14), (-12, 30)], shortcut=shortcuts.burr),
    "gamma": Model(_gamma, [(-7, 6), (-30, 30)], [(0, 0.5)]),
    "inverse_gaussian": Model(_inverse_gaussian, [(-30, 30), (-15, 15)], [(0.5, 0)]),
    "gumbel": Model(_gumbel, [(-12, 5), (-12, 5)], [(-0.5, -0.3)]),
    "g_and_h": Model(_g_and_h, [*_G_AND_H_LIMITS, (-20, 5)], [(0, 1, 0.1, 0.8), (-1, 2, 0.1, 0.2)]),
    "g_and_h_tail": Model(_g_and_h, _G_AND_H_LIMITS, [(-2, 2, 0.1), (-1, 1, 0.4)]),
    "lognormal_gamma": Model(
        _lognormal_gamma, [(-20, 20), (-3, 3), (3.01, 6)], [(0, 0, 3.5), (-1, 0.3, 4.5)]
    ),
    "lognormal_mixture": Model(_lognormal_mixture, _MIXTURE_LIMITS, _MIXTURE_STARTS),
    "gamma_mixture": Model(_gamma_mixture, _MIXTURE_LIMITS, _MIXTURE_STARTS),
}
