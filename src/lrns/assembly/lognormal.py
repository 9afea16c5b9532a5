"""A lognormal coefficient from a truncated expansion, and what stands in for the terms that are dropped.

With s^2 = ln(1 + cv^2), g = sum of Y_i mode_i and v(x) the variance of g, the default form is

    ln a = ln mean - s^2 / 2 + s g + s^2 (1 - v) (1/2 - 1/d).

The first three terms are the stated field without its finest scales. The last gives those scales their effective
conductivity in d dimensions (Landau, Lifshitz and Matheron), which is their harmonic mean in 1D and their geometric
mean in 2D. The rescaled form instead stretches g until every point has the stated variance:

    ln a = ln mean - s^2 / 2 + s g / sqrt(v).
"""

from collections.abc import Callable
from functools import partial

import numpy as np

from lrns.arrays import FloatArray
from lrns.inputs.covariance import Kernel

Ratio = Callable[[FloatArray], FloatArray]  # draws (k, terms) -> a / mean at the quadrature points, (points, k)


def homogenised(modes: FloatArray, cv: float, dimension: float) -> Ratio:
    """Make the default form. ``modes`` is (terms, quadrature points), and is overwritten."""
    log_variance = np.log1p(cv**2)
    dropped = np.maximum(1 - np.einsum("iq,iq->q", modes, modes), 0.0)
    modes *= np.sqrt(log_variance)
    return partial(_exponential, modes.T, log_variance * (0.5 - dropped[:, None] * (0.5 - 1 / dimension)))


def rescaled(modes: FloatArray, cv: float) -> Ratio:
    """Make the rescaled form, in which a is the mean wherever all the modes vanish. ``modes`` is overwritten."""
    variance = np.einsum("iq,iq->q", modes, modes)
    log_variance = np.where(variance > 1e-24 * variance.max(), np.log1p(cv**2), 0.0)
    modes *= np.sqrt(log_variance / np.where(log_variance > 0, variance, 1))
    return partial(_exponential, modes.T, log_variance[:, None] / 2)


def effective_dimension(kernel: Kernel, extent: FloatArray, dropped_share: float) -> float:
    """Count the axes along which the dropped scales vary, from 1 to the dimension of the domain.

    Flow cannot pass round a barrier that spans a thin strip, so the strip acts as a line. An axis counts as far as the
    variance across the domain's extent along it could make up the dropped share.
    """
    along = (np.arange(64)[:, None] + 0.5) / 64
    across = sorted(1 - kernel(along * edge, along * edge).mean() for edge in np.diag(extent))
    return 1 + sum(min(1.0, float(share) / max(dropped_share, 1e-12)) for share in across[:-1])


def _exponential(modes: FloatArray, shift: FloatArray, draws: FloatArray) -> FloatArray:
    exponent = modes @ draws.T
    exponent -= shift
    return np.exp(exponent, out=exponent)
