"""Gauss-Legendre rules on panels."""

import math
from functools import cache

import numpy as np

from oprisk_pipeline.lda.arguments import Floats


@cache
def _unit_rule(order: int) -> tuple[Floats, Floats]:
    nodes, weights = np.polynomial.legendre.leggauss(order)
    return (nodes[:, None] + 1) / 2, weights[:, None] / 2


def panel_nodes(edges: Floats, order: int) -> tuple[Floats, Floats]:
    """Nodes and weights, with one column for each panel between `edges`."""
    nodes, weights = _unit_rule(order)
    widths = np.diff(edges)
    return edges[:-1] + widths * nodes, widths * weights


def subdivide(points: Floats, ratio: float) -> Floats:
    """Add to increasing positive `points` until no neighbours differ by more than `ratio`."""
    if len(points) < 2:
        return points
    ladder = np.arange(math.log(points[0]), math.log(points[-1]), math.log(ratio))
    return np.unique(np.concatenate([points, np.exp(ladder[1:])]))
