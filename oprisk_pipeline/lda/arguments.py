"""Shared types, and validators that name the bad argument."""

import math
from collections.abc import Collection, Mapping
from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import NDArray

from oprisk_pipeline.errors import suggest

Floats = NDArray[np.float64]
Complexes = NDArray[np.complex128]
Spec = Mapping[str, Any]


def require_number(
    name: str,
    value: object,
    *,
    above: float = -math.inf,
    at_least: float = -math.inf,
    below: float = math.inf,
    at_most: float = math.inf,
) -> float:
    """Return `value` as a float, or raise a ValueError that names it."""
    if isinstance(value, bool) or not isinstance(value, Real) or not math.isfinite(value):
        raise ValueError(f"{name} must be a finite number, not {value!r}")
    number = float(value)
    if above < number < below and at_least <= number <= at_most:
        return number
    broken = (
        (number <= above, "above", above),
        (number < at_least, "at least", at_least),
        (number >= below, "below", below),
        (number > at_most, "at most", at_most),
    )
    words, limit = next((words, limit) for is_broken, words, limit in broken if is_broken)
    raise ValueError(f"{name} must be {words} {limit:g}, not {number:g}")


def require_numbers(name: str, values: Any, **limits: float) -> tuple[float, ...]:
    if not isinstance(values, list | tuple | np.ndarray) or len(values) == 0:
        raise ValueError(f"{name} must be a list of at least one number")
    return tuple(require_number(name, value, **limits) for value in values)


def require_whole(name: str, value: object, at_least: float, at_most: float = math.inf) -> int:
    number = require_number(name, value, at_least=at_least, at_most=at_most)
    if not number.is_integer():
        raise ValueError(f"{name} must be a whole number, not {number:g}")
    return int(number)


def require_choice(name: str, value: object, choices: Collection[str]) -> None:
    if not isinstance(value, str) or value not in choices:
        raise ValueError(f'unknown {name} "{value}"; {suggest(value, choices)}')


def require_level(level: object) -> float:
    return require_number("level", level, above=0, below=1)
