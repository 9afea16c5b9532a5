"""Weighted point sets of bounded size, on which the covariance eigenproblem is solved."""

import numpy as np

from lrns.arrays import FloatArray


def grid_points(low: FloatArray, high: FloatArray, lengths: FloatArray, count: int) -> tuple[FloatArray, FloatArray]:
    """The midpoint rule on a box with at most ``count`` points, equally spaced in correlation lengths."""
    counts = _divisions((high - low) / lengths, count)
    axes = [a + (b - a) * (np.arange(n) + 0.5) / n for a, b, n in zip(low, high, counts, strict=True)]
    points = np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1).reshape(-1, len(low))
    return points, np.full(len(points), np.prod(high - low) / len(points))


def binned_points(
    points: FloatArray, weights: FloatArray, lengths: FloatArray, count: int
) -> tuple[FloatArray, FloatArray]:
    """A quadrature rule merged into at most ``count`` points: the centroid and weight of its part in each grid box."""
    if len(points) <= count:
        return points, weights
    low, extent = points.min(axis=0), np.ptp(points, axis=0)
    unit = (points - low) / extent * (1 - 1e-9)
    boxes = count * max(1.0, np.prod(extent) / weights.sum())
    while True:
        counts = _divisions(extent / lengths, boxes)
        occupied, owner = np.unique(np.ravel_multi_index((unit * counts).astype(int).T, counts), return_inverse=True)
        if len(occupied) <= count:
            break
        boxes *= 0.95 * count / len(occupied)
    total = np.bincount(owner, weights)
    return np.array([np.bincount(owner, weights * coordinate) / total for coordinate in points.T]).T, total


def _divisions(extent: FloatArray, count: float) -> tuple[int, ...]:
    """The finest division of a box into at most ``count`` near-cubes."""
    sides = extent.max() / np.geomspace(1, count, 4000)
    options = np.ceil(extent / sides[:, None] - 1e-6).clip(min=1)
    return tuple(int(n) for n in options[options.prod(axis=1) <= count][-1])
