"""This module bounds each draw's coefficients against the nominal ones, and finds the draws that have invalid ones.

If lower <= c_m / c <= upper for every coefficient c of the operator, then lower K <= K + K_m <= upper K for the matrix
K of a step. For a tensor the ratios are the eigenvalues of the draw's tensor relative to the nominal one.
"""

from dataclasses import dataclass

import numpy as np

from lrns.arrays import FloatArray
from lrns.assembly.ensemble import Perturbation
from lrns.assembly.parametric import Parametric, Timed, in_batches
from lrns.assembly.perturbations import LinearPerturbation, cluster
from lrns.assembly.stiffness import Components
from lrns.errors import InputError
from lrns.inputs.groups import RandomInputs

FEW_SITES = 2048  # up to so many sites that differ, all are visited for each draw
SWITCHED_OFF = 1e-3  # the ratio that is given where a coefficient that may be zero is so, but the nominal one is not
NEGLIGIBLE = 1e-8  # of the largest value of a coefficient that may be zero
ROUNDING = 1e-12


class Range:
    """A range gives the least and the greatest ratio of a random coefficient to its nominal value, in each draw.

    Args:
        key: The coefficient's place in the problem.
        nominal: Its nominal values, with a row for each level if they change in time and else one row.
        change: What the draws add to a row.
        x: The coordinates of the sites, (dimension, ...). A row holds one value at each for every component.
        may_vanish: Whether zero is a valid value.
        components: The entries of a tensor.
    """

    def __init__(
        self,
        key: str,
        nominal: FloatArray,
        change: Timed,
        x: FloatArray,
        may_vanish: bool = False,
        components: Components = (None,),
    ) -> None:
        self.key, self.may_vanish = key, may_vanish
        self._components = components if any(each and each[0] != each[1] for each in components) else (None,)
        self._levels = len(nominal)
        self._nominal = nominal.reshape(len(self._components), -1)
        self._change: Timed | Parametric = change
        self._screen: LinearPerturbation | None = None
        if change.is_separable:
            self._condense(change, x.reshape(len(x), -1).T)

    def __call__(self, draws: FloatArray) -> tuple[FloatArray, FloatArray]:
        """Bound the ratio for each draw. The lower bound is at most 0 exactly if the draw is invalid."""
        if self._screen is not None:
            assert isinstance(self._change, Parametric)
            bounds = self._screen.bounds(self._change.features(draws))
            assert bounds is not None
            return bounds
        lower, upper = in_batches(self._extremes, draws, self._nominal.size).T
        return lower, upper

    def _condense(self, change: Timed, points: FloatArray) -> None:
        """Keep one of each set of sites at which all draws have the same ratios, such as those in one material."""
        profile = change.profile[: self._levels].T
        modes = np.concatenate([np.kron(own, part.modes) for own, part in zip(profile, change.parts, strict=True)])
        modes = modes.reshape(len(modes), *self._nominal.shape)
        scale = np.abs(self._nominal).max(axis=0)
        scale = np.where(scale > 0, scale, np.abs(modes).max(axis=(0, 1)))
        used = np.arange(len(scale))
        if self.may_vanish:  # far below its peak such a coefficient does not matter, and its ratios are rounding errors
            sizes = np.abs(np.concatenate([self._nominal, modes[:, 0]]))
            used = used[(sizes > NEGLIGIBLE * sizes.max(axis=1, keepdims=True)).any(axis=0)]
        weights = np.random.default_rng(0).uniform(1, 2, (len(modes) + 1, len(self._nominal)))
        marks = weights[0] @ self._nominal[:, used] / scale[used]
        for own, mode in zip(weights[1:], modes, strict=True):
            ratios = mode[:, used] / scale[used]
            marks += own @ ratios / (np.abs(ratios).max() or 1.0)
        kept = used[np.unique(np.round(marks / ROUNDING), return_index=True)[1]]
        self._nominal, modes = self._nominal[:, kept], modes[:, :, kept]
        factors = tuple(factor for part in change.parts for factor in part.factors)
        if len(kept) > FEW_SITES and len(self._nominal) == 1 and (self._nominal > 0).all():
            members = cluster(points[kept % len(points)])
            self._screen = LinearPerturbation(np.zeros((len(modes), 0)), (modes[:, 0] / self._nominal)[:, members])
            modes = modes[:, :, :0]
        self._change = Parametric(modes.reshape(len(modes), -1), factors)

    def _extremes(self, draws: FloatArray) -> FloatArray:
        if isinstance(self._change, Timed):
            change = self._change.values(draws, slice(self._levels)).swapaxes(0, 1)
        else:
            change = self._change.values(draws)
        values = self._nominal + change.reshape(len(draws), *self._nominal.shape)
        if len(self._nominal) == 3:  # in 2D they are the roots of det(values - ratio * nominal), which is much quicker
            (a, c, b), (p, r, q) = values.swapaxes(0, 1), self._nominal
            middle = (a * r + c * p - 2 * b * q) / (2 * (p * r - q * q))
            half = np.sqrt(np.maximum(middle**2 - (a * c - b * b) / (p * r - q * q), 0))
            ratios = np.stack([middle - half, middle + half], axis=1)
        elif len(self._nominal) > 1:
            inverse = np.linalg.inv(np.linalg.cholesky(as_matrices(self._nominal, self._components)))
            ratios = np.linalg.eigvalsh(inverse @ as_matrices(values, self._components) @ inverse.swapaxes(1, 2))
        elif self.may_vanish:
            noise = ROUNDING * np.maximum(np.abs(values).max(axis=(1, 2), keepdims=True), self._nominal.max())
            is_on, is_zero = self._nominal > noise, np.abs(values) <= noise
            ratios = np.where(is_on, values / np.where(is_on, self._nominal, 1.0), np.sign(values) / SWITCHED_OFF)
            ratios = np.where(is_zero, np.where(is_on, SWITCHED_OFF, 1.0), ratios)
        else:
            ratios = values / self._nominal
        return np.column_stack([ratios.min(axis=(1, 2)), ratios.max(axis=(1, 2))])


def as_matrices(values: FloatArray, components: Components) -> FloatArray:
    """Turn the components (..., components, sites) of symmetric tensors into matrices (..., sites, d, d)."""
    rows, columns = np.array(components).T
    matrices = np.zeros((*values.shape[:-2], values.shape[-1], rows.max() + 1, rows.max() + 1))
    matrices[..., rows, columns] = matrices[..., columns, rows] = values.swapaxes(-1, -2)
    return matrices


@dataclass(frozen=True)
class OwnRange:
    """This is the range of a conductivity that has a perturbation of its own, of the first columns of a draw."""

    perturbation: Perturbation
    key: str = "coefficient.sigma"
    may_vanish: bool = False

    def __call__(self, draws: FloatArray) -> tuple[FloatArray, FloatArray]:
        bounds = self.perturbation.bounds(draws[:, : self.perturbation.terms])
        assert bounds is not None
        return bounds


@dataclass(frozen=True)
class ParametricPerturbation:
    """This is the perturbation of a problem with named random inputs, whose draws have a column for each of those.

    Args:
        inputs: The random inputs.
        parametric: The values of A_m.
        ranges: Those of all random coefficients, the capacity included.
        doubtful: Those of them that the laws may allow to be invalid.
    """

    inputs: RandomInputs
    parametric: Parametric
    ranges: tuple[Range | OwnRange, ...]
    doubtful: tuple[Range | OwnRange, ...]
    modes: None = None

    @property
    def terms(self) -> int:
        """The number of columns of a draw."""
        return self.inputs.width

    def values(self, draws: FloatArray) -> FloatArray:
        """Compute the values of A_m for each row of ``draws``. The result is (draws, entries)."""
        return self.parametric.values(draws)

    def bounds(self, draws: FloatArray) -> tuple[FloatArray, FloatArray]:
        """Bound the ratio of every coefficient of the operator to its nominal value, for each draw."""
        lower, upper = np.ones((2, len(draws)))
        for low, high in (each(draws) for each in self.ranges):
            lower, upper = np.minimum(lower, low), np.maximum(upper, high)
        return lower, upper

    def require_valid(self, draws: FloatArray) -> None:
        """Raise an InputError that names the inputs of the first draw with a coefficient of the wrong sign."""
        values, laws = self.inputs.values(draws), self.inputs.laws
        is_likely = all(((law.likely[0] <= values[n]) & (values[n] <= law.likely[1])).all() for n, law in laws.items())
        for each in self.doubtful if is_likely else self.ranges:
            if (is_invalid := each(draws)[0] <= 0).any():
                fault = "is negative" if each.may_vanish else "is not positive, or as a tensor not positive definite,"
                inputs = self.inputs.describe(draws[is_invalid.argmax()])
                raise InputError(
                    each.key,
                    f"the coefficient {fault} somewhere in the draw with {inputs}. "
                    "Truncate the laws with `low` and `high`, use lognormal ones, put a field under exp(...), "
                    "or leave such draws out with sampling.condition: positive.",
                )
