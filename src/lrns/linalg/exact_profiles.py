"""Data at many times are written here, to rounding, as a short sum of products of a profile and a shape."""

import numpy as np

from lrns.arrays import FloatArray

ROUNDING = 1e-13  # of the largest row


def exact_profiles(rows: FloatArray, most: int) -> tuple[FloatArray, FloatArray] | None:
    """Find profiles (r, times) and shapes (r, n) with rows = profiles.T @ shapes, or None if r would exceed ``most``.

    It is Gram-Schmidt with pivoting, whose cost grows with r, and which keeps rows and columns of zeros exact.
    """
    used = np.flatnonzero(rows.any(axis=0))
    left, profiles, shapes = rows[:, used], np.zeros((most, len(rows))), np.zeros((most, rows.shape[1]))
    sizes = np.einsum("ij,ij->i", left, left)
    least = ROUNDING**2 * sizes.max()
    for rank in range(most + 1):
        if sizes.max() <= least:
            return profiles[:rank].copy(), shapes[:rank].copy()
        if rank < most:
            shapes[rank, used] = shape = left[sizes.argmax()] / np.sqrt(sizes.max())
            profiles[rank] = left @ shape
            left -= np.outer(profiles[rank], shape)
            sizes = np.einsum("ij,ij->i", left, left)
    return None
