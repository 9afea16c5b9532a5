"""The textbook Smolyak rule on Gauss points, which a peer would use. It shares no code with lrns's own grid."""

from collections import defaultdict
from itertools import combinations, product
from math import comb, prod

import numpy as np
from scipy.special import roots_legendre

from lrns.arrays import FloatArray

TRUNCATION = 3.0


def truncated_normal_rule(count: int) -> tuple[FloatArray, FloatArray]:
    """Gauss's rule for the paper's law, from the Cholesky factor of its moments (Golub and Welsch, 1969)."""
    places, weights = roots_legendre(64)
    places, weights = TRUNCATION * places, weights * np.exp(-((TRUNCATION * places) ** 2) / 2)
    powers = np.vander(places, count + 1, increasing=True)
    factor = np.linalg.cholesky((powers.T * weights) @ powers).diagonal()
    nodes, vectors = np.linalg.eigh(np.diag(factor[1:-1] / factor[:-2], -1))
    return np.round(nodes, 14) + 0.0, vectors[0] ** 2


def smolyak_rule(dimensions: int, level: int) -> tuple[FloatArray, FloatArray]:
    """The points and weights by the combination technique, with l + 1 Gauss points on an axis of level l."""
    rules = [list(zip(*truncated_normal_rule(own + 1), strict=True)) for own in range(level + 1)]
    found: dict[tuple[float, ...], float] = defaultdict(float)
    for axes in (axes for size in range(level + 1) for axes in combinations(range(dimensions), size)):
        for levels in product(range(1, level + 1), repeat=len(axes)):
            if (lacking := level - sum(levels)) >= 0:
                for choice in product(*(rules[own] for own in levels)):
                    point = np.zeros(dimensions)
                    point[list(axes)] = [node for node, _ in choice]
                    weight = prod(weight for _, weight in choice)
                    found[tuple(point)] += (-1) ** lacking * comb(dimensions - 1, lacking) * weight
    return np.array(list(found)), np.array(list(found.values()))
