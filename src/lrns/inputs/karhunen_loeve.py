"""The Karhunen-Loeve expansion (4.3) writes a random field as a sum of fixed modes with uncorrelated weights.

The modes are sqrt(lambda) phi, for the eigenpairs of the correlation function C. Nystrom's method finds them on points
x_j with weights w_j, whose number does not grow with the mesh, and then extends them to any point x:

    sum_j w_j C(x_i, x_j) phi(x_j) = lambda phi(x_i),      phi(x) = sum_j w_j C(x, x_j) phi(x_j) / lambda
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from scipy.linalg import eigh
from scipy.spatial.distance import cdist

from lrns.arrays import FloatArray, IndexArray
from lrns.errors import InputError
from lrns.inputs.covariance import Kernel
from lrns.inputs.point_sets import binned_points, grid_points

MAX_TERMS = 1000
MIN_POINTS, MAX_POINTS = 1024, 4096
POINTS_PER_TERM = 85
POINTS_PER_LENGTH = 4
EQUAL = 1e-6  # relative gap below which eigenvalues share an eigenspace
NEGLIGIBLE = 1e-13  # against the largest eigenvalue: rounding error
_PAIRS_AT_ONCE = 2**18


@dataclass(frozen=True)
class KLBasis:
    """A Karhunen-Loeve basis holds the leading eigenvalues of a correlation function, and its modes at N nodes."""

    eigenvalues: FloatArray  # (terms,) lambda_i, descending
    modes: FloatArray  # (terms, N) sqrt(lambda_i) phi_i at the nodes


def karhunen_loeve(
    kernel: Kernel,
    nodes: FloatArray,
    points: FloatArray,
    weights: FloatArray,
    terms: int | None = None,
    share: float | None = None,
) -> KLBasis:
    """Compute the leading Karhunen-Loeve modes of a kernel, and evaluate them at the ``nodes``.

    The result has the first ``terms`` modes or, if that is None, the fewest that hold ``share`` of the variance.
    ``points`` and ``weights`` are a quadrature rule that describes the domain. On a box the rule is not used, so the
    field is the same on any mesh.
    """
    if terms is not None and terms > MAX_TERMS:
        raise InputError("coefficient.terms", f"the limit is {MAX_TERMS}. Use fewer, or realisations from a file.")
    low, high, volume = nodes.min(axis=0), nodes.max(axis=0), float(weights.sum())
    is_box = _is_box(nodes, volume)
    if is_box and kernel.is_separable and len(low) > 1:
        return _separable(kernel, nodes, terms, (share or 1) * volume)
    rule = partial(grid_points, low, high) if is_box else partial(binned_points, points, weights)
    problem = partial(_Eigenproblem.sized, kernel, rule, low, high, volume)
    if terms is None:
        terms = _terms_for(problem, (share or 1) * volume)
    return problem(terms).solve(terms, nodes)


def is_resolved(kernel: Kernel, nodes: FloatArray, volume: float) -> bool:
    """Tell whether the largest point set allowed has a point per correlation length on this domain.

    If it has not, the eigenvalues come out too large.
    """
    spans = np.ptp(nodes, axis=0) / kernel.lengths
    if kernel.is_separable and _is_box(nodes, volume):
        return bool(spans.max() <= MAX_POINTS)
    return bool(volume / np.prod(kernel.lengths * spans) * np.prod(spans.clip(min=1)) <= MAX_POINTS)


def _is_box(nodes: FloatArray, volume: float) -> bool:
    return bool(abs(np.prod(np.ptp(nodes, axis=0)) / volume - 1) < 1e-9)


@dataclass(frozen=True)
class _Eigenproblem:
    """This is Nystrom's eigenproblem on one point set, made symmetric by the square roots of the weights."""

    kernel: Kernel
    points: FloatArray
    roots: FloatArray  # of the weights
    unit: FloatArray  # the points, with the bounding box scaled to the unit cube

    @classmethod
    def sized(
        cls,
        kernel: Kernel,
        rule: Callable[..., tuple[FloatArray, FloatArray]],
        low: FloatArray,
        high: FloatArray,
        volume: float,
        terms: int,
    ) -> "_Eigenproblem":
        """Set the problem up on enough points of the ``rule`` for so many terms and for the correlation length."""
        wanted = max(POINTS_PER_TERM * terms, volume * float(np.prod(POINTS_PER_LENGTH / kernel.lengths)))
        points, weights = rule(kernel.lengths, int(np.clip(wanted, MIN_POINTS, MAX_POINTS)))
        return cls(kernel, points, np.sqrt(weights), (points - low) / (high - low))

    def matrix(self) -> FloatArray:
        return self.kernel(self.points, self.points) * self.roots * self.roots[:, None]

    def solve(self, terms: int, nodes: FloatArray) -> KLBasis:
        """Find the leading ``terms`` eigenpairs, and extend their modes to the nodes."""
        size = len(self.points)
        if terms > size:
            raise InputError("coefficient.terms", f"this mesh resolves at most {size}. Use fewer, or a finer mesh.")
        spare = 8  # so that an eigenspace which `terms` cuts is found whole
        while True:
            values, vectors = eigh(self.matrix(), subset_by_index=(max(size - terms - spare, 0), size - 1))
            values, vectors = values[::-1], vectors[:, ::-1]
            values = np.where(values > NEGLIGIBLE * values[0], values, 0.0)
            spaces = _eigenspaces(values)
            if len(values) == size or spaces[-1] > spaces[terms - 1] or values[-1] == 0:
                break
            spare *= 4
        coefficients = np.zeros_like(vectors)
        for space in np.unique(spaces[:terms][values[:terms] > 0]):
            members = spaces == space
            coefficients[:, members] = self._canonical(vectors[:, members]) / np.sqrt(values[members])
        coefficients = coefficients[:, :terms] * self.roots[:, None]
        chunks = np.array_split(nodes, 1 + len(nodes) * size // _PAIRS_AT_ONCE)
        modes = np.vstack([self.kernel(chunk, self.points) @ coefficients for chunk in chunks])
        return KLBasis(values[:terms], np.ascontiguousarray(modes.T))

    def _canonical(self, vectors: FloatArray) -> FloatArray:
        """Choose a basis of an eigenspace that does not depend on the one that LAPACK returned.

        It is what Gram-Schmidt makes of fixed bumps, projected on the eigenspace. The bumps sit at irrational places,
        so that no symmetry of the domain makes them orthogonal to a mode.
        """
        centres = np.outer(np.arange(1, vectors.shape[1] + 1), np.sqrt([2, 3, 5])[: self.unit.shape[1]]) % 1
        bumps = np.exp(-4 * cdist(self.unit, centres)) * self.roots[:, None]
        rotation, triangle = np.linalg.qr(vectors.T @ bumps)
        return vectors @ (rotation * np.copysign(1, np.diag(triangle)))


def _eigenspaces(values: FloatArray) -> IndexArray:
    """Label each of the descending eigenvalues with the number of its eigenspace."""
    return np.append(0, np.cumsum(values[1:] < (1 - EQUAL) * values[:-1]))


def _count(values: FloatArray, variance: float) -> int:
    """Count how many of the descending eigenvalues it takes to add up to ``variance``."""
    terms = int(np.searchsorted(np.cumsum(values), variance * (1 - 1e-12))) + 1
    if terms > min(MAX_TERMS, len(values)):
        raise InputError(
            "coefficient.variance_share",
            f"this share needs more than {min(MAX_TERMS, len(values))} terms. Lower it, or give `terms`.",
        )
    return terms


def _terms_for(problem: Callable[[int], _Eigenproblem], variance: float) -> int:
    """Count the terms on a small point set, and again on the larger one that so many terms call for."""
    terms, size = 1, 0
    while len((finer := problem(terms)).points) > size:
        size = len(finer.points)
        terms = _count(eigh(finer.matrix(), eigvals_only=True)[::-1].clip(min=0), variance)
    return terms


def _separable(kernel: Kernel, nodes: FloatArray, terms: int | None, variance: float) -> KLBasis:
    """Expand a separable kernel on a box, where its eigenpairs are products of those on each axis.

    These one-dimensional problems are far better resolved than the whole one.
    """
    factors, places = [], []
    for axis, coordinate in enumerate(nodes.T):
        line, place = np.unique(coordinate, return_inverse=True)
        along = replace(kernel, lengths=kernel.lengths[axis : axis + 1])
        rule = partial(grid_points, line[:1], line[-1:])
        # One axis seldom supplies all the terms, so the point set is sized for its share of them.
        problem = _Eigenproblem.sized(along, rule, line[:1], line[-1:], np.ptp(line), int(np.sqrt(terms or 1)))
        factors.append(problem.solve(min(terms or MAX_TERMS, len(problem.points)), line[:, None]))
        places.append(place)
    values, indices = np.ones(1), np.zeros((1, 0), dtype=int)
    for factor in factors:
        products = np.outer(values, factor.eigenvalues).ravel()
        kept = np.argsort(-products)[: 2 * MAX_TERMS]
        kept = kept[np.lexsort((kept, _eigenspaces(products[kept])))]  # ties go by index, not by rounding error
        earlier, own = np.divmod(kept, len(factor.eigenvalues))
        values, indices = products[kept], np.column_stack([indices[earlier], own])
    terms = terms or _count(values, variance)
    modes = np.ones((terms, len(nodes)))
    for factor, index, place in zip(factors, indices[:terms].T, places, strict=True):
        modes *= factor.modes[index][:, place]
    return KLBasis(values[:terms], modes)
