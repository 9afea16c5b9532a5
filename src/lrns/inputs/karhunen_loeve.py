"""The Karhunen-Loeve expansion (4.3) writes a random field as a sum of fixed modes with uncorrelated weights.

The modes are sqrt(lambda) phi, for the eigenpairs of the correlation function C. Nystrom's method finds them on points
x_j with weights w_j, whose number does not grow with the mesh, and then extends them to any point x:

    sum_j w_j C(x_i, x_j) phi(x_j) = lambda phi(x_i),      phi(x) = sum_j w_j C(x, x_j) phi(x_j) / lambda
"""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property, partial

import numpy as np
from scipy.spatial.distance import cdist

from lrns.arrays import FloatArray, IndexArray
from lrns.errors import InputError
from lrns.inputs.covariance import Kernel
from lrns.inputs.mode_functions import AxisProducts, GridSums, KernelSums, ModeFunctions
from lrns.inputs.point_sets import binned_points, grid_points
from lrns.inputs.spectra import NEGLIGIBLE, Spectrum, mirror_images, weighted_matrix
from lrns.inputs.subspace_iteration import leading_eigenpairs
from lrns.mesh.quadrature import chunks

MAX_TERMS = 1000
MIN_POINTS, MAX_POINTS = 1024, 4096
POINTS_PER_TERM = 85
POINTS_PER_LENGTH = 4
QUICK_POINTS = 1700  # up to which a dense eigensolver takes less than a second
QUICK_TERMS = 150  # up to which the exact eigenpairs take no longer than approximate ones
FIRST_COUNT = 128  # the eigenvalues that an iteration finds before it is asked for all that are allowed
SPARES = (8, 32, 128)  # eigenpairs beyond the terms, so that an eigenspace which `terms` cuts is found whole
ROUNDING = 1e-12  # by which a sum of eigenvalues may fall short of the variance asked for
EQUAL = 1e-6  # relative gap below which eigenvalues share an eigenspace


@dataclass(frozen=True)
class KLBasis:
    """A Karhunen-Loeve basis holds the leading eigenvalues of a correlation function, and its modes at N nodes."""

    eigenvalues: FloatArray  # (terms,) lambda_i, descending
    modes: FloatArray  # (terms, N) sqrt(lambda_i) phi_i at the nodes
    functions: ModeFunctions | None = None  # the same modes at any point; None if only the arrays were stored

    def at(self, nodes: FloatArray) -> "KLBasis":
        """Return the same expansion at other nodes, so that a draw is the same field on another mesh."""
        assert self.functions is not None
        return replace(self, modes=self.functions.at(nodes))

    @property
    def terms(self) -> int:
        """The number of columns that the field has in a draw."""
        return len(self.modes)

    def values(self, draws: FloatArray) -> FloatArray:
        """Compute the field of each row of ``draws`` at the nodes, as (draws, N)."""
        return draws @ self.modes

    def covariances(self, first: IndexArray, second: IndexArray) -> FloatArray:
        """Compute the covariance of the field's values at each pair of nodes."""
        modes, result = np.ascontiguousarray(self.modes), np.zeros(len(first))
        for pairs in chunks(len(first), 2):
            one, other = first[pairs].astype(np.intp), second[pairs].astype(np.intp)
            for mode in modes:
                result[pairs] += mode.take(one, mode="wrap") * mode.take(other, mode="wrap")
        return result


def karhunen_loeve(
    kernel: Kernel,
    nodes: FloatArray,
    points: FloatArray,
    weights: FloatArray,
    terms: int | None = None,
    share: float | None = None,
    quick: bool = False,
) -> KLBasis:
    """Compute the leading Karhunen-Loeve modes of a kernel, and evaluate them at the ``nodes``.

    The result has the first ``terms`` modes or, if that is None, the fewest that hold ``share`` of the variance.
    ``points`` and ``weights`` are a quadrature rule that describes the domain. On a box the rule is not used, so the
    field is the same on any mesh. With ``quick``, a share or many terms off a box are approximated, for a forecast.
    """
    if terms is not None and terms > MAX_TERMS:
        raise InputError("coefficient.terms", f"the limit is {MAX_TERMS}. Use fewer, or realisations from a file.")
    low, high, volume = nodes.min(axis=0), nodes.max(axis=0), float(weights.sum())
    on_box = is_box(nodes, volume)
    if on_box and kernel.is_separable and len(low) > 1:
        return _separable(kernel, nodes, terms, (share or 1) * volume)
    rule = None if on_box else partial(binned_points, points, weights)
    quick = quick and not on_box and (terms or MAX_TERMS) > QUICK_TERMS
    problem = partial(_Eigenproblem.sized, kernel, rule, low, high, volume, quick)
    if terms is not None:
        return problem(terms).solve(terms, nodes)
    terms, counted = _terms_for(problem, (share or 1) * volume)
    final = problem(terms)
    return (counted if counted.iterates or np.array_equal(final.points, counted.points) else final).solve(terms, nodes)


def point_count(lengths: FloatArray, volume: float, terms: int) -> int:
    """Choose the most points for the eigenproblem, from the terms and from the correlation lengths."""
    wanted = max(POINTS_PER_TERM * terms, volume * float(np.prod(POINTS_PER_LENGTH / lengths)))
    return int(np.clip(wanted, MIN_POINTS, MAX_POINTS))


def is_resolved(kernel: Kernel, nodes: FloatArray, volume: float) -> bool:
    """Tell whether the largest point set allowed has a point per correlation length on this domain.

    If it has not, the eigenvalues come out too large.
    """
    extent = np.ptp(nodes, axis=0)
    if kernel.is_separable and is_box(nodes, volume):
        return bool((extent / kernel.lengths).max() <= MAX_POINTS)
    return patches(kernel.reaches, extent, volume) <= MAX_POINTS


def patches(lengths: FloatArray, extent: FloatArray, volume: float) -> float:
    """Count the boxes with sides of one correlation length that cover a domain of this extent and volume."""
    return float(volume / np.prod(extent) * np.prod((extent / lengths).clip(min=1)))


def is_box(nodes: FloatArray, volume: float) -> bool:
    """Tell whether a domain of this volume fills the bounding box of its nodes."""
    return bool(abs(np.prod(np.ptp(nodes, axis=0)) / volume - 1) < 1e-9)


@dataclass(frozen=True)
class _Eigenproblem:
    """This is Nystrom's eigenproblem on one point set, made symmetric by the square roots of the weights.

    If it ``iterates``, it is solved approximately. That is so for a forecast, and for points that are more than a
    correlation length apart. Then the matrix is nearly diagonal, and thousands of eigenvalues are nearly equal.
    """

    kernel: Kernel
    points: FloatArray
    roots: FloatArray  # of the weights
    unit: FloatArray  # the points, with the bounding box scaled to the unit cube
    spans: FloatArray  # the sides of that box, in correlation lengths
    iterates: bool
    centre: FloatArray | None  # of a grid that is split by symmetry, whose points are measured from it
    found: list[FloatArray] = field(default_factory=list)  # the eigenvalues and vectors of the widest iteration so far

    @classmethod
    def sized(
        cls,
        kernel: Kernel,
        rule: Callable[..., tuple[FloatArray, FloatArray]] | None,
        low: FloatArray,
        high: FloatArray,
        volume: float,
        quick: bool,
        terms: int,
    ) -> "_Eigenproblem":
        """Set the problem up on enough points for so many terms and for the correlation length.

        They are those of the ``rule`` or, if it is None, a grid on the box from ``low`` to ``high``.
        """
        lengths, extent = kernel.reaches, high - low
        count = point_count(lengths, volume, terms)
        points, weights = (rule or partial(grid_points, low, high))(lengths, count)
        unit, centre = (points - low) / extent, None
        is_coarse = patches(lengths, extent, volume) > MAX_POINTS
        iterates = len(points) > QUICK_POINTS and (is_coarse or quick)
        if rule is None and not iterates:  # far from the origin, rounding would spoil the symmetry
            points, centre = grid_points(-extent / 2, extent / 2, lengths, count)[0], (low + high) / 2
        return cls(kernel, points, np.sqrt(weights), unit, extent / lengths, iterates, centre)

    @cached_property
    def images(self) -> IndexArray:
        return mirror_images(self.points, each_axis=not self.kernel.is_rotated)

    @cached_property
    def exact(self) -> Spectrum:
        if self.centre is None:
            return Spectrum.of_points(self.kernel, self.points, self.roots)
        return Spectrum.of_grid(self.kernel, self.points, self.roots[0] ** 2, self.images)

    def leading(self, count: int) -> tuple[FloatArray, FloatArray]:
        """Find about ``count`` eigenvalues, or all if there are fewer, in descending order, and their vectors."""
        if not self.iterates:
            return self.exact.pairs(count)
        if not self.found or len(self.found[0]) < count:
            matrix = weighted_matrix(self.kernel, self.points, self.roots)
            self.found[:] = leading_eigenpairs(matrix, self.unit, self.roots, self.spans, count)
        return self.found[0], self.found[1]

    def spectrum(self, variance: float, count: int) -> FloatArray:
        """Find the eigenvalues in descending order: enough to add up to ``variance``, if the allowed terms can.

        ``count`` is a guess of how many that takes.
        """
        while not self.iterates:
            values = self.exact.values(count).clip(min=0)
            missing = variance * (1 - ROUNDING) - np.cumsum(values)[-1]
            if len(values) < count or not 0 < missing <= values[-1] * (MAX_TERMS - count):
                return values
            count = min(count + int(1.5 * missing / values[-1]) + SPARES[0], MAX_TERMS)
        values = self.leading(FIRST_COUNT)[0].clip(min=0)[:FIRST_COUNT]
        if values.sum() < variance <= values.sum() + values[-1] * (MAX_TERMS - FIRST_COUNT):
            return self.leading(MAX_TERMS)[0].clip(min=0)
        return values

    def solve(self, terms: int, nodes: FloatArray) -> KLBasis:
        """Find the leading ``terms`` eigenpairs, and extend their modes to the nodes."""
        size = len(self.points)
        if terms > size:
            raise InputError("coefficient.terms", f"this mesh resolves at most {size}. Use fewer, or a finer mesh.")
        for spare in SPARES[:1] if self.iterates else SPARES:
            values, vectors = self.leading(terms + spare)
            values = np.where(values > NEGLIGIBLE * values[0], values, 0.0)
            spaces = _eigenspaces(values)
            if len(values) == size or spaces[-1] > spaces[terms - 1] or values[-1] == 0:
                break
        coefficients = np.zeros_like(vectors)
        used = np.unique(spaces[:terms][values[:terms] > 0])
        bumps = self._bumps(np.bincount(spaces)[used].max())
        for space in used:
            members = spaces == space
            coefficients[:, members] = _canonical(vectors[:, members], bumps) / np.sqrt(values[members])
        coefficients = coefficients[:, :terms] * self.roots[:, None]
        sums = KernelSums(self.kernel, self.points, coefficients)
        functions = sums if self.centre is None else GridSums(sums, self.centre, self.images)
        return KLBasis(values[:terms], functions.at(nodes), functions)

    def _bumps(self, count: int) -> FloatArray:
        """Make fixed bumps at irrational places, so that no symmetry of the domain makes them orthogonal to a mode."""
        centres = np.outer(np.arange(1, count + 1), np.sqrt([2, 3, 5])[: self.unit.shape[1]]) % 1
        return np.exp(-4 * cdist(self.unit, centres)) * self.roots[:, None]


def _canonical(vectors: FloatArray, bumps: FloatArray) -> FloatArray:
    """Choose a basis of an eigenspace that does not depend on the one that the eigensolver returned.

    It is what Gram-Schmidt makes of the first bumps, projected on the eigenspace.
    """
    rotation, triangle = np.linalg.qr(vectors.T @ bumps[:, : vectors.shape[1]])
    return vectors @ (rotation * np.copysign(1, np.diag(triangle)))


def _eigenspaces(values: FloatArray) -> IndexArray:
    """Label each of the descending eigenvalues with the number of its eigenspace."""
    return np.append(0, np.cumsum(values[1:] < (1 - EQUAL) * values[:-1]))


def _count(values: FloatArray, variance: float, size: int) -> int:
    """Count how many of the descending eigenvalues it takes to add up to ``variance``, of ``size`` in all."""
    terms = int(np.searchsorted(np.cumsum(values), variance * (1 - ROUNDING))) + 1
    if terms > min(MAX_TERMS, len(values)):
        raise InputError(
            "coefficient.variance_share",
            f"this share needs more than {min(MAX_TERMS, size)} terms. Lower it, or give `terms`.",
        )
    return terms


def _terms_for(problem: Callable[[int], _Eigenproblem], variance: float) -> tuple[int, _Eigenproblem]:
    """Count the terms on a small point set, and again on the larger one that so many terms call for.

    The result is the last count, and the eigenproblem that gave it.
    """
    counted, terms = problem(1), 1
    while True:
        terms = _count(counted.spectrum(variance, terms), variance, len(counted.points))
        if len((finer := problem(terms)).points) <= len(counted.points):
            return terms, counted
        counted = finer


def _separable(kernel: Kernel, nodes: FloatArray, terms: int | None, variance: float) -> KLBasis:
    """Expand a separable kernel on a box, where its eigenpairs are products of those on each axis.

    These one-dimensional problems are far better resolved than the whole one.
    """
    problems, lines = [], []
    for axis, line in enumerate(np.sort(nodes, axis=0)[[0, -1]].T):
        along = replace(kernel, lengths=kernel.lengths[axis : axis + 1])
        # One axis seldom supplies all the terms, so the point set is sized for its share of them.
        problem = _Eigenproblem.sized(along, None, line[:1], line[-1:], np.ptp(line), False, int(np.sqrt(terms or 1)))
        problems.append(problem)
        lines.append(line[:, None])
    # Two axes that are both hundreds of correlation lengths long have far more products than are needed.
    most = min(terms or MAX_TERMS, FIRST_COUNT if sum(each.iterates for each in problems) > 1 else MAX_TERMS)
    limits = [min(most, len(each.points)) for each in problems]
    first = 2 * int((terms or FIRST_COUNT) ** (1 / len(problems))) + 2
    factors = [
        each.solve(limit if each.iterates else min(first, limit), line)
        for each, line, limit in zip(problems, lines, limits, strict=True)
    ]
    while True:
        values, indices = _products(factors)
        used = terms or min(int(np.searchsorted(np.cumsum(values), variance)) + 1, MAX_TERMS)
        # An axis needs more modes if its last one is in use.
        short = [
            axis
            for axis, own in enumerate(factor.eigenvalues for factor in factors)
            if indices[:used, axis].max() + 1 == len(own) < limits[axis] and own[-1] > 0
        ]
        if not short:
            break
        for axis in short:
            factors[axis] = problems[axis].solve(min(3 * len(factors[axis].eigenvalues), limits[axis]), lines[axis])
    terms = terms or _count(values, variance, MAX_TERMS)
    functions = AxisProducts([factor.functions for factor in factors if factor.functions], indices[:terms])
    return KLBasis(values[:terms], functions.at(nodes), functions)


def _products(factors: list[KLBasis]) -> tuple[FloatArray, IndexArray]:
    """Find the largest products of one eigenvalue of each factor, in descending order, and which ones they take."""
    values, indices = np.ones(1), np.zeros((1, 0), dtype=int)
    for factor in factors:
        products = np.outer(values, factor.eigenvalues).ravel()
        kept = np.argsort(-products)[: 2 * MAX_TERMS]
        kept = kept[np.lexsort((kept, _eigenspaces(products[kept])))]  # ties go by index, not by rounding error
        earlier, own = np.divmod(kept, len(factor.eigenvalues))
        values, indices = products[kept], np.column_stack([indices[earlier], own])
    return values, indices
