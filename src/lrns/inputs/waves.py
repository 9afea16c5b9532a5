"""This module writes a stationary field on a grid as a sum of waves, whose frequencies do not depend on the grid.

Along an axis of unit length with n cells, the correlation at the grid's separations s is an integral over frequencies,

    C(s) = 2 * integral from 0 to n of F(u) cos(pi u s) du,

where F is the kernel's spectrum with all higher frequencies folded in. The midpoint rule u = 1/2, 3/2, ... is circulant
embedding in a box of twice the length. If correlations reach across the domain, that box would have to be far longer.
Here a few extra frequencies near 0 do the same: the rule is applied to a smooth function of u that rises faster there.
All weights stay positive, so the embedding cannot fail. On several axes the rule is a product.

F comes from writing each kernel as a mixture of Gaussian ones, whose spectra are products over the axes.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, reduce
from itertools import count

import numpy as np
from scipy import fft
from scipy.special import erf, gammaln

from lrns.arrays import FloatArray
from lrns.inputs.covariance import Kernel
from lrns.mesh.quadrature import chunks

TOLERANCE = 1e-6  # of the correlation along an axis
ZONE = 3.5  # the scale of the frequencies among which the extra ones lie
FEWEST_CELLS = 12  # of a grid, so that its highest frequency is beyond them
EVEN = 24  # the frequency from which the spacing is even, to rounding
DENSE_CELLS = 200  # up to which a matrix sums the waves faster than the fast Fourier transform
MOST_EXTRA = 200


@dataclass(frozen=True)
class Axis:
    """An axis of a field's box, which is ``span`` correlation lengths long and has ``extra`` low frequencies."""

    span: float
    knee: float  # the frequency up to which the spectrum is flat
    extra: int

    @classmethod
    def fitted(cls, kernel: Kernel, span: float) -> "Axis":
        """Find the fewest extra frequencies with which the waves have the kernel's correlation along the axis."""
        (rates, shares), lags = mixture(kernel), np.linspace(0, 1, FEWEST_CELLS + 1)
        exact = shares @ np.exp(-np.outer(rates, (span * lags) ** 2))
        knee = span / np.pi * (2.0 if kernel.name == "gaussian" else min(np.sqrt(2 * _smoothness(kernel)), 2.0))
        for extra in count():
            waves = Waves(cls(span, knee, extra), FEWEST_CELLS)
            found = shares @ waves.powers(rates) @ np.cos(np.pi * np.outer(waves.rule[0], lags))
            if np.abs(found - exact).max() <= TOLERANCE or extra == MOST_EXTRA:
                break
        return waves.axis

    def counted(self, u: FloatArray) -> tuple[FloatArray, FloatArray]:
        """Give the smooth count of the frequencies below u, and its derivative."""
        limit = ZONE * np.sqrt(np.pi) / 2 / self.knee
        inner, scale = limit * erf(u / ZONE), self.extra / np.arcsinh(limit)
        return u + scale * np.arcsinh(inner), 1 + scale * np.exp(-((u / ZONE) ** 2)) / self.knee / np.hypot(1, inner)

    @cached_property
    def lowest(self) -> FloatArray:
        """The frequencies below ``EVEN``. The count is concave, so Newton's method rises to each from 0."""
        targets = np.arange(EVEN + self.extra) + 0.5
        u = np.zeros(len(targets))
        while True:
            below, density = self.counted(u)
            u = u + (targets - below) / density
            if np.abs(targets - below).max() < 1e-9:
                return u


@dataclass(frozen=True)
class Waves:
    """The waves along an axis that a grid of so many ``cells`` resolves. It is read at every ``stride``-th point.

    Each frequency has two amplitudes, side by side: of its cosine and of its sine.
    """

    axis: Axis
    cells: int
    stride: int = 1

    @cached_property
    def rule(self) -> tuple[FloatArray, FloatArray]:
        """The frequencies and their weights."""
        u = np.append(self.axis.lowest, np.arange(EVEN, self.cells) + 0.5)[: self.cells + self.axis.extra]
        return u, 2 / self.axis.counted(u)[1]

    def powers(self, rates: FloatArray) -> FloatArray:
        """Share the variance of each kernel exp(-rate r^2) among the frequencies, as (rates, frequencies)."""
        (u, weights), per_cell = self.rule, rates * (self.axis.span / self.cells) ** 2
        angles, is_narrow, lags = np.pi * u / self.cells, per_cell >= np.pi, np.arange(-4, 5)
        folded, wide = np.empty((len(rates), len(u))), per_cell[~is_narrow, None]
        # The sum over the lags and the sum over the aliases are equal (Poisson), and one of them is always short.
        folded[is_narrow] = np.exp(-np.outer(per_cell[is_narrow], lags**2)) @ np.cos(np.outer(lags, angles))
        aliases = (np.exp(-np.minimum((angles + 2 * np.pi * lag) ** 2 / (4 * wide), 200)) for lag in lags)
        folded[~is_narrow] = np.sqrt(np.pi / wide) * sum(aliases)
        return folded * weights / (2 * self.cells)

    def summed(self, amplitudes: FloatArray) -> FloatArray:
        """Sum waves with the amplitudes (k, rows, 2 * frequencies) at the grid's points, as (k, points, rows)."""
        dense = self._dense.shape[1]
        values = self._dense @ amplitudes[..., :dense].swapaxes(1, 2)
        if dense < amplitudes.shape[2]:
            for part, (transform, points) in enumerate([(fft.dct, slice(-1)), (fft.dst, slice(1, None))]):
                even = 0.5 * amplitudes[..., 2 * self.axis.extra + part :: 2]
                even[..., :EVEN] = 0.0
                values[:, points] += transform(even, overwrite_x=True).swapaxes(1, 2)
        return values

    @cached_property
    def _dense(self) -> FloatArray:
        """The waves that are summed by a matrix, a column each."""
        u = self.rule[0] if self.cells <= DENSE_CELLS or self.stride > 1 else self.axis.lowest
        phases = np.pi * np.outer(np.arange(0, self.cells + 1, self.stride) / self.cells, u)
        return np.stack([np.cos(phases), np.sin(phases)], axis=2).reshape(len(phases), -1)


def amplitudes(kernel: Kernel, waves: Sequence[Waves]) -> FloatArray:
    """Find the standard deviation of the amplitude of each product of waves, with an array axis for each axis."""
    if kernel.name == "separable-exponential" and len(waves) > 1:
        return reduce(np.multiply.outer, [amplitudes(kernel, [own]) for own in waves])
    rates, shares = mixture(kernel)
    powers = np.zeros([len(own.rule[0]) for own in waves])
    for some in chunks(len(rates), max(powers.shape), 2**20):
        powers += sum_of_products(shares[some], [own.powers(rates[some]) for own in waves])
    return reduce(lambda array, axis: np.repeat(array, 2, axis), range(len(waves)), np.sqrt(powers))


def sum_of_products(weights: FloatArray, factors: Sequence[FloatArray]) -> FloatArray:
    """Sum the outer products of row i of each of the factors, times ``weights[i]``."""
    leading = weights[:, None]
    for factor in factors[:-1]:
        leading = (leading[:, :, None] * factor[:, None]).reshape(len(weights), -1)
    return (leading.T @ factors[-1]).reshape([factor.shape[1] for factor in factors])


def mixture(kernel: Kernel) -> tuple[FloatArray, FloatArray]:
    """Find rates and shares such that the kernel along an axis is the sum of share * exp(-rate r^2), to 1e-10.

    Matern's kernel is the mean of exp(-nu r^2 / (2 v)) over a gamma distribution of v, with the shape nu. This is the
    trapezoidal rule in ln v, and the shortest scale takes all that is shorter still.
    """
    if kernel.name == "gaussian":
        return np.ones(1), np.ones(1)
    nu = _smoothness(kernel)
    step = 0.4 / np.sqrt(1 + nu / 2)
    logs = np.arange(-60, 6, step)
    shares = step * np.exp(nu * logs - np.exp(logs) - gammaln(nu))
    logs, shares = logs[shares > 1e-14], shares[shares > 1e-14]
    shares[0] += max(1 - shares.sum(), 0.0) * (logs[0] == -60)
    return nu / 2 * np.exp(-logs), shares


def _smoothness(kernel: Kernel) -> float:
    return kernel.nu if kernel.name == "matern" else 0.5
