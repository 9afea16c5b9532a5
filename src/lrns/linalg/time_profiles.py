"""A trajectory is compressed here to a short sum of products of a profile in time and a shape in space."""

from collections.abc import Callable

import numpy as np
from scipy.linalg.lapack import dpstrf

from lrns.arrays import FloatArray

SKETCH = 64  # columns of the first random sketch
WORTH_COMPRESSING = 20  # multiplications for each entry and row
ROUNDING = 1e-12


def time_profile(rows: FloatArray, weigh: Callable[[FloatArray], FloatArray] | None, accuracy: float) -> FloatArray:
    """Find a few orthonormal profiles in time whose combinations reproduce a trajectory.

    The trajectory ``rows`` is (steps, n). The profiles are the columns of the result P, and

        |rows - P P^T rows| <= accuracy * |rows|,   with |X|^2 = trace(X weigh(X)^T).

    ``weigh`` applies the matrix of an inner product in space to each row; None gives the Euclidean one.
    """
    if weigh is None and rows.shape[1] <= 2 * SKETCH < len(rows):  # with few nodes, the shapes are quicker to find
        return np.linalg.svd(rows @ time_profile(rows.T, None, accuracy), full_matrices=False)[0]
    span = None
    if len(rows) > 2 * SKETCH:  # the Gram matrix would cost steps^2: try a random sketch of the range first
        span = _sketch(rows, accuracy / 10)
        rows = rows if span is None else span.T @ rows
    gram = rows @ (rows if weigh is None else weigh(rows)).T
    allowed = max(accuracy**2 * np.trace(gram) / 2, 1e-15 * gram.diagonal().max() * len(gram))
    # Pivoted Cholesky finds the few directions that matter at a tenth of the cost of all the eigenvectors.
    triangle, pivots, rank, _ = dpstrf(gram, tol=allowed / len(gram), lower=True)
    vectors, sizes, _ = np.linalg.svd(np.tril(triangle[:, :rank])[np.argsort(pivots)], full_matrices=False)
    kept = vectors[:, np.cumsum(sizes[::-1] ** 2)[::-1] > allowed]
    return kept if span is None else span @ kept


def map_rows(rows: FloatArray, apply: Callable[[FloatArray], FloatArray], work: int) -> FloatArray:
    """Apply a linear map, which takes ``work`` multiplications for each entry, to every row of a trajectory.

    If that is dear, the map is applied only to a few shapes of which the rows are combinations but for rounding.
    """
    if work < WORTH_COMPRESSING * len(rows) or not rows.any():
        return apply(rows)
    lengths = np.linalg.norm(rows, axis=1, keepdims=True)
    units = rows / np.where(lengths > 0, lengths, 1.0)
    vectors, sizes, _ = np.linalg.svd(np.asarray(np.linalg.qr(units.T, "r")).T, full_matrices=False)
    profile = vectors[:, sizes > ROUNDING * sizes[0]]
    return (lengths * profile) @ apply(profile.T @ units)


def _sketch(rows: FloatArray, accuracy: float) -> FloatArray | None:
    """Find a basis for the range of ``rows`` from random combinations, or return None if no narrow one will do.

    This is the range finder of Halko, Martinsson and Tropp (2011).
    """
    generator, width = np.random.default_rng(0), SKETCH
    while 2 * width < len(rows):
        span, triangle = np.linalg.qr(rows @ generator.standard_normal((rows.shape[1], width)))
        if np.abs(np.diag(triangle)[-8:]).max() <= accuracy * abs(triangle[0, 0]):
            return span
        width *= 2
    return None
