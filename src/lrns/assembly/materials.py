"""This module evaluates the coefficients of the operator that are constant in time, and checks their signs.

They are the conductivity, the capacity, the rate of a reaction and the conductances of contacts.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from itertools import combinations
from typing import Any

import numpy as np

from lrns.arrays import FloatArray
from lrns.assembly.nominal import Nominal
from lrns.assembly.ranges import as_matrices
from lrns.assembly.sites import Piece, Sites, random_pieces
from lrns.assembly.space import Space
from lrns.assembly.stiffness import Components
from lrns.errors import InputError
from lrns.inputs.signs import require_positive_law
from lrns.mesh.geometry import format_point
from lrns.mesh.quadrature import Quadrature
from lrns.problem.algebra import reciprocal
from lrns.problem.conductivity import SYMMETRY, tensor_entries
from lrns.problem.expressions import depends_on_solution, evaluate, random_names
from lrns.problem.models import Problem, Regional, Scalar
from lrns.problem.physics import scalars


@dataclass(frozen=True)
class Material:
    """A material is one coefficient of the operator, at the quadrature points of a rule.

    Args:
        key: Its place in the problem.
        nominal: Its nominal values, (cells, points per cell). The conductivity has its components as a first axis.
        rule: The quadrature rule.
        pieces: Its random pieces.
        is_sure: Whether the laws of the inputs are known to keep it valid.
        may_vanish: Whether zero is a valid value.
        components: The entries of a tensor.
    """

    key: str
    nominal: FloatArray
    rule: Quadrature
    pieces: list[Piece]
    is_sure: bool = True
    may_vanish: bool = False
    components: Components = (None,)


def conductivities(problem: Problem, dimension: int) -> dict[tuple[int, int] | None, Regional]:
    """Give the value of each entry (i, j) of the conductivity with i <= j, or that of a scalar under the key None.

    Entries that are zero everywhere are left out.
    """
    value = problem.coefficient.mean if problem.coefficient.value is None else problem.coefficient.value
    tensors = scalars("coefficient.value", value)
    if not any(isinstance(tensor, list) for _, tensor in tensors):
        return {None: value}
    diagonal = [(i, i) for i in range(dimension)]
    tables = []
    for key, tensor in tensors:
        if isinstance(tensor, list) and len(tensor) != dimension:
            raise InputError(
                key, f"the tensor is {len(tensor)}D and the mesh {dimension}D. Give one entry or row per axis."
            )
        entries = {place: entry for _, place, entry in tensor_entries(key, tensor)}
        tables.append(dict.fromkeys(diagonal, tensor) if None in entries else entries)
    others = [place for place in combinations(range(dimension), 2) if any(own.get(place, 0.0) != 0 for own in tables)]
    if not isinstance(value, Mapping):
        return {place: tables[0][place] for place in diagonal + others}
    return {p: {tag: own.get(p, 0.0) for tag, own in zip(value, tables, strict=True)} for p in diagonal + others}


def conductivity_of(problem: Problem, space: Space, nominal: Nominal) -> Material:
    """Evaluate a problem's conductivity, and refuse a tensor that is not symmetric and positive definite."""
    coefficient, rule = problem.coefficient, space.interior
    key = "coefficient.mean" if coefficient.value is None else "coefficient.value"
    if random_names(coefficient.mean) and (coefficient.sigma or coefficient.cv):
        raise InputError(
            key, "is random beside the coefficient's own random part. State both in coefficient.value, with `fields`."
        )
    entries = conductivities(problem, space.geometry.dimension)
    _require_symmetric(space, coefficient.value, nominal)
    values, pieces, is_sure = [], [], True
    for index, (place, value) in enumerate(entries.items()):
        is_diagonal = place is None or place[0] == place[1]
        values.append(_nominal_field(space, value, key, nominal, is_diagonal))
        own = random_pieces(space, value, key)
        is_sure &= judged(own, nominal) if is_diagonal else False
        pieces += [piece._replace(index=(index, piece.index)) for piece in own]
    stacked = np.array(values) if len(values) > 1 else _compact(values[0])[None]
    material = Material(key, stacked, rule, pieces, is_sure, components=tuple(entries))
    if len(entries) > space.geometry.dimension:
        least = np.linalg.eigvalsh(as_matrices(material.nominal.reshape(len(entries), -1), tuple(entries)))[:, 0]
        if least.min() <= 0:
            raise InputError(
                key,
                f"the tensor is not positive definite: it has the eigenvalue {_least(least, rule)}. "
                "Make the entries on its diagonal larger, or the others smaller.",
            )
    return material


def capacity_of(problem: Problem, space: Space, nominal: Nominal) -> Material:
    """Evaluate a problem's capacity."""
    values = _nominal_field(space, problem.capacity, "capacity", nominal, True)
    pieces = random_pieces(space, problem.capacity, "capacity")
    return Material("capacity", _compact(values), space.interior, pieces, judged(pieces, nominal))


def reaction_rate(space: Space, rate: Regional, nominal: Nominal) -> Material:
    """Evaluate the rate of a reaction, which is zero in the regions that have none."""
    key = "reaction.rate"
    values, pieces = space.field(nominal(rate), key), random_pieces(space, rate, key)
    if values.min() < 0:
        raise InputError(key, f"it is {_least(values, space.interior)}. Make it zero or positive everywhere.")
    return Material(key, values, space.interior, pieces, judged(pieces, nominal, may_vanish=True), may_vanish=True)


def conductance(key: str, resistance: Scalar, rule: Quadrature, nominal: Nominal) -> Material:
    """Evaluate 1 / resistance on the facets of a contact."""
    values = evaluate(nominal(resistance), rule.x, key=key)
    if values.min() <= 0:
        raise InputError(key, f"it is {_least(values, rule)}. Make it positive everywhere.")
    pieces = [Piece(key, resistance, Sites.of_rule(rule))] if random_names(resistance) else []
    inverted = [piece._replace(value=reciprocal(resistance)) for piece in pieces]
    return Material(key, 1 / values, rule, inverted, judged(pieces, nominal))


def judged(pieces: list[Piece], nominal: Nominal, may_vanish: bool = False, times: Any = 0.0) -> bool:
    """Refuse laws that can give random pieces the wrong sign, and tell whether bounds show that no likely draw does."""
    is_sure = True
    for key, value, sites, _ in pieces:
        assert nominal.inputs is not None
        require_positive_law(value, key, nominal.inputs, sites.x, times, may_vanish)
        least = nominal.likely_range(value, sites.x, np.max(times), reach=np.inf)[0]
        is_sure &= least > 0 or (
            least == 0 and (may_vanish or nominal.likely_range(value, sites.x, np.max(times))[0] > 0)
        )
    return is_sure


def _nominal_field(space: Space, value: Regional, key: str, nominal: Nominal, positive: bool) -> FloatArray:
    """Evaluate a nominal value at the quadrature points. A refusal of a law in u says which u was put in."""
    try:
        return space.field(nominal(value), key, positive=positive)
    except InputError as error:
        if not depends_on_solution(value):
            raise
        where = f"It was taken at u = {nominal.reference:.6g}, the middle of the initial, Dirichlet and ambient values."
        raise InputError(error.key, f"{error.message.rstrip('.')}. {where}") from None


def _require_symmetric(space: Space, value: Any, nominal: Nominal) -> None:
    """Compare the entries of full tensors with their mirror images, in the nominal draw and in another."""
    for tag, tensor in value.items() if isinstance(value, Mapping) else [(None, value)]:
        if not isinstance(tensor, list) or not isinstance(tensor[0], list):
            continue
        key = "coefficient.value" + ("" if tag is None else f".{tag}")
        x = space.interior.x if tag is None else space.interior.x[:, space.geometry.region(tag, "coefficient.value")]
        for i, j in combinations(range(len(tensor)), 2):
            for fixed in (nominal, nominal.elsewhere) if tensor[i][j] != tensor[j][i] else ():
                upper, lower, first, second = (
                    evaluate(fixed(tensor[row][column]), x, key=f"{key}[{row}][{column}]")
                    for row, column in ((i, j), (j, i), (i, i), (j, j))
                )
                if (np.abs(upper - lower) > SYMMETRY * np.sqrt(np.abs(first * second))).any():
                    raise InputError(key, f"the tensor is not symmetric. Give [{j}][{i}] the value of [{i}][{j}].")


def _compact(values: FloatArray) -> FloatArray:
    """Store values that are all the same as one number, since a large mesh has very many quadrature points."""
    return np.broadcast_to(values.flat[0], values.shape) if values.min() == values.max() else values


def _least(values: FloatArray, rule: Quadrature) -> str:
    return f"{values.min():.6g} at {format_point(rule.x.reshape(-1, values.size)[:, values.argmin()])}"
