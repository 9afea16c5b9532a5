"""This module evaluates the random coefficient at the quadrature points, and builds its perturbation.

The perturbation maps draw m, with coefficient a_m, to the stiffness matrix A_m of a_m - mean.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from lrns.arrays import FloatArray
from lrns.assembly.ensemble import Perturbation
from lrns.assembly.limits import require_modes_fit, require_room
from lrns.assembly.lognormal import effective_dimension, lognormal, rescaled
from lrns.assembly.parametric import Product, in_batches
from lrns.assembly.perturbations import AssembledPerturbation, LinearPerturbation, cluster
from lrns.assembly.space import Space
from lrns.assembly.stiffness import StiffnessMap
from lrns.assembly.streamed import StreamedPerturbation
from lrns.errors import InputError
from lrns.inputs.covariance import Kernel
from lrns.inputs.fields import field_basis
from lrns.inputs.karhunen_loeve import KLBasis, karhunen_loeve
from lrns.problem.models import Coefficient
from lrns.problem.randomness import RandomField

Mode = Callable[[int], FloatArray]  # i -> mode i at the quadrature points, (cells, points per cell)


@dataclass(frozen=True, eq=False)
class OwnTerms:
    """These are the random terms that the section ``coefficient`` has of its own. They come first in a draw.

    A linear coefficient adds ``sigma`` times each ``mode`` to its mean.
    """

    perturbation: Perturbation
    mode: Mode
    sigma: float
    levels: int  # of the time grid

    def __call__(self, draws: FloatArray) -> FloatArray:
        """Pick their columns from whole draws."""
        return draws[:, : self.perturbation.terms]

    def product(self) -> Product:
        """Give what they add to the stiffness matrix."""
        if self.perturbation.modes is None:
            return Product(np.ones(self.levels), lambda draws: self.perturbation.values(self(draws)), None)
        return Product(np.ones(self.levels), self, self.perturbation.modes)

    def through(self, form: Any) -> Product:
        """Give what they add to any form of the coefficient."""
        own = self.perturbation
        if not isinstance(own, AssembledPerturbation | StreamedPerturbation):
            modes = [(self.sigma * self.mode(i).reshape(1, -1) @ form)[0] for i in range(own.terms)]
            return Product(np.ones(self.levels), self, np.array(modes))

        def assembled(draws: FloatArray) -> FloatArray:
            if isinstance(own, StreamedPerturbation):
                return own.changes(self(draws))(slice(None)).reshape(len(draws), -1) @ form
            return ((own.ratio(self(draws)) - 1) * own.mean.reshape(-1, 1)).T @ form

        return Product(np.ones(self.levels), lambda draws: in_batches(assembled, draws, own.mean.size), None)


def expansion(space: Space, coefficient: Coefficient, quick: bool = False) -> KLBasis:
    """Compute the Karhunen-Loeve modes of a coefficient's covariance at the nodes of a space.

    They are those of the unrefined space, so a draw is the same field on every refinement. A forecast asks for
    ``quick`` ones.
    """
    if coefficient.covariance is None:
        raise InputError("coefficient.covariance", "there is nothing to expand. Give a covariance.")
    plain = space.unrefined
    x, weights = plain.interior.x, plain.interior.weights.ravel()
    kernel = Kernel.of(coefficient.covariance, len(x))
    require_modes_fit(coefficient.terms or 0, mode_sites(coefficient, len(space.points), space.interior.weights.size))
    points = x.reshape(len(x), -1).T
    basis = karhunen_loeve(kernel, plain.points, points, weights, coefficient.terms, coefficient.variance_share, quick)
    return basis if plain is space else basis.at(space.points)


def field_expansion(space: Space, name: str, field: RandomField) -> KLBasis:
    """Compute the modes of one of a problem's ``fields`` at the nodes. They too are those of the unrefined space."""
    plain = space.unrefined
    points, weights = plain.interior.x.reshape(plain.geometry.dimension, -1).T, plain.interior.weights.ravel()
    require_room((field.terms or 0) * len(space.points), f"fields.{name}.terms", "its modes", "Use fewer terms.")
    basis = field_basis(field, f"fields.{name}", plain.points, points, weights)
    return basis if plain is space else basis.at(space.points)


def summary_of(basis: KLBasis, space: Space, terms: int | None, key: str) -> dict[str, Any]:
    """Describe an expansion, and refuse it unless it is at the nodes of the space and has the stated ``terms``."""
    if basis.modes.shape != (terms or len(basis.eigenvalues), len(space.points)):
        raise InputError(key, "the basis belongs to another mesh or number of terms. Expand it again.")
    share = min(1.0, float(basis.eigenvalues.sum() / space.unrefined.interior.weights.sum()))
    return {"terms": len(basis.modes), "eigenvalues": basis.eigenvalues.tolist(), "variance_share": share}


def deterministic(stiffness: StiffnessMap) -> LinearPerturbation:
    """Make the perturbation of a coefficient that is not random: it has no terms, and every A_m is zero."""
    return LinearPerturbation(np.zeros((0, len(stiffness.pattern))), np.zeros((0, 1, 1)))


def expanded(
    space: Space, stiffness: StiffnessMap, mean: FloatArray, coefficient: Coefficient, basis: KLBasis | None
) -> tuple[Perturbation, dict[str, Any]]:
    """Build the perturbation of a coefficient that is given by modes, and a summary of those modes.

    The modes are those of the Karhunen-Loeve ``basis``, or the problem's explicit ones if that is None.
    ``mean`` is the mean coefficient at the quadrature points.
    """
    summary: dict[str, Any] = {"terms": len(coefficient.modes or [])}
    if basis is not None:
        summary = summary_of(basis, space, coefficient.terms, "coefficient")
    mode = partial(mode_of, space, coefficient, basis)
    require_modes_fit(summary["terms"], mode_sites(coefficient, len(space.points), mean.size))
    if coefficient.cv:
        return _lognormal(space, stiffness, mean, coefficient, basis, summary), summary
    return _linear(stiffness, space.interior.x, mean, coefficient.sigma, mode, summary["terms"]), summary


def mode_sites(coefficient: Coefficient, nodes: int, points: int) -> int:
    """Count the places at which the coefficient's modes are kept: the ``nodes``, or the quadrature ``points``."""
    return nodes if coefficient.cv and coefficient.covariance is not None else points


def mode_of(space: Space, coefficient: Coefficient, basis: KLBasis | None, i: int) -> FloatArray:
    """Evaluate mode i of an expansion at the quadrature points, or the coefficient's explicit one if there is none."""
    if basis is None:
        return space.field((coefficient.modes or [])[i], f"coefficient.modes[{i}]")
    return space.interior.interpolate(basis.modes[i])


def _linear(
    stiffness: StiffnessMap, x: FloatArray, mean: FloatArray, sigma: float, mode: Mode, terms: int
) -> LinearPerturbation:
    """Assemble one matrix per mode for the linear coefficient a = mean + sigma * sum of Y_i mode_i (4.3)."""
    members = cluster(x.reshape(len(x), -1).T)
    matrices, ratios = np.empty((terms, len(stiffness.pattern))), np.empty((terms, *members.shape))
    for start in range(0, terms, stiffness.batch):
        batch = range(start, min(start + stiffness.batch, terms))
        fields = [sigma * mode(i) for i in batch]
        matrices[batch] = stiffness(np.stack(fields, axis=2))
        for i, field in zip(batch, fields, strict=True):
            ratios[i] = (field / mean).ravel()[members]
    return LinearPerturbation(matrices, ratios)


def _lognormal(
    space: Space,
    stiffness: StiffnessMap,
    mean: FloatArray,
    coefficient: Coefficient,
    basis: KLBasis | None,
    summary: dict[str, Any],
) -> Perturbation:
    """Make the perturbation of a lognormal coefficient, in the problem's chosen form."""
    assert coefficient.cv is not None
    terms, dimension = summary["terms"], None
    if basis is None or coefficient.covariance is None:
        modes = np.empty((terms, mean.size))
        for i in range(terms):
            modes[i] = mode_of(space, coefficient, basis, i).ravel()
        return AssembledPerturbation(terms, stiffness, mean, rescaled(modes, coefficient.cv))
    if not coefficient.rescale:
        kernel = Kernel.of(coefficient.covariance, space.geometry.dimension)
        dimension = effective_dimension(kernel, np.ptp(space.unrefined.points, axis=0), 1 - summary["variance_share"])
    coefficients = lognormal(stiffness, mean, basis, coefficient.cv, dimension)
    return StreamedPerturbation(terms, stiffness, mean[None], coefficients)
