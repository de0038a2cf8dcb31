"""Newton's method within bounds, for a few parameters.

Truncated likelihoods have long curved ridges, on which SciPy's quasi-Newton and simplex searches
take ten times the evaluations and stop short.
"""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import combinations

import numpy as np

from oprisk_pipeline.lda.arguments import Floats

Derivatives = tuple[float, Floats, Floats]
_STEP = 1e-4


@dataclass(frozen=True, eq=False)
class Optimum:
    free: Floats
    value: float
    converged: bool = True


def differences(function: Callable[[Floats], float], at: Floats, bounds: Floats) -> Derivatives:
    """The value, gradient and Hessian by central differences, taken just inside the bounds."""
    center = np.clip(at, bounds[0] + _STEP, bounds[1] - _STEP)
    steps, middle = _STEP * np.eye(len(at)), function(center)
    up, down = (np.array([function(center + sign * step) for step in steps]) for sign in (1, -1))
    with np.errstate(invalid="ignore"):
        hessian = np.diag(up + down - 2 * middle)
        for i, j in combinations(range(len(at)), 2):
            both = function(center + steps[i] + steps[j]) + function(center - steps[i] - steps[j])
            hessian[i, j] = hessian[j, i] = (both - 2 * middle - hessian[i, i] - hessian[j, j]) / 2
        gradient = (up - down) / (2 * _STEP) + hessian @ (at - center) / _STEP**2
    return middle if (center == at).all() else function(at), gradient, hessian / _STEP**2


def maximise(
    function: Callable[[Floats], float],
    start: Floats,
    bounds: Floats,
    derivatives: Callable[[Floats], Derivatives] | None = None,
    tolerance: float = 1e-11,
) -> Optimum:
    """`bounds` has a row of lower limits and a row of upper ones."""
    point = np.clip(start, *bounds)
    for _ in range(80):
        value, gradient, hessian = (
            derivatives(point) if derivatives else differences(function, point, bounds)
        )
        if not np.isfinite(hessian).all():
            return Optimum(point, value, converged=False)
        step = _direction(point, gradient, hessian, bounds)
        gain = float(gradient @ step)
        if gain < tolerance:
            return Optimum(
                np.clip(point + step, *bounds) if abs(step).max() < 1e-2 else point, value
            )
        room = np.where(step > 0, bounds[1] - point, point - bounds[0])
        length = min(1.0, 4 / abs(step).max(), (room / np.maximum(abs(step), 1e-300)).min())
        for _ in range(30):
            trial = np.clip(point + length * step, *bounds)
            if function(trial) >= value + 1e-4 * length * gain:
                break
            length /= 3
        else:
            return Optimum(point, value, converged=gain < 1e-6)
        point = trial
    return Optimum(point, function(point), converged=False)


def _direction(point: Floats, gradient: Floats, hessian: Floats, bounds: Floats) -> Floats:
    """Uphill even where the function is not concave, and never out through a bound."""
    side = (point >= bounds[1] - 1e-12) * 1.0 - (point <= bounds[0] + 1e-12)
    moving = side * gradient <= 0
    while True:
        step = np.zeros(len(point))
        if moving.any():
            curvatures, axes = np.linalg.eigh(hessian[moving][:, moving])
            sizes = np.maximum(abs(curvatures), 1e-9 * abs(curvatures).max() + 1e-12)
            step[moving] = axes @ (gradient[moving] @ axes / sizes)
        if not (side * step > 0).any():
            return step
        moving &= side * step <= 0
