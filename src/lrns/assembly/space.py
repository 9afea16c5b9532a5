"""This module defines the finite element space, and evaluates a problem's data on it."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy.sparse as sp

from lrns.arrays import Array, FloatArray, IndexArray, Mask, SparseMatrix
from lrns.errors import InputError
from lrns.mesh.geometry import Geometry, Tags, format_point
from lrns.mesh.interfaces import Interface, doubled, facets_between
from lrns.mesh.nodes import Nodes, number_nodes
from lrns.mesh.quadrature import Quadrature
from lrns.mesh.surfaces import cut_by
from lrns.problem.expressions import depends_on_time, evaluate
from lrns.problem.models import Regional


def varies_in_time(value: Regional) -> bool:
    """Tell whether a value depends on time, in any region if it is given by region."""
    return any(map(depends_on_time, value.values() if isinstance(value, Mapping) else [value]))


def over_time(function: Callable[[float], FloatArray], times: FloatArray, varies: bool) -> FloatArray:
    """Stack the values of a function at each time. Unless it ``varies``, it is evaluated once and broadcast."""
    first = function(float(times[0]))
    if not varies:
        return np.broadcast_to(first, (len(times), *first.shape))
    values = np.empty((len(times), *first.shape))
    values[0] = first
    for level in range(1, len(times)):
        values[level] = function(float(times[level]))
    return values


@dataclass(frozen=True)
class Space:
    """A space is the set of continuous Lagrange finite element functions of one order on a mesh.

        u(x) = sum over the N nodes of u_i phi_i(x)

    Its methods turn a problem's data into values and integrals. Their argument ``key`` is always the place in the
    problem that an ``InputError`` should name, such as "source".

    Args:
        geometry: The mesh, with its named regions and boundaries.
        order: The degree of the elements, 1 or 2.
        source: The space that this one was made from, if any. See ``unrefined``.
        is_axisymmetric: Whether x is the radius of a body of revolution, the whole of which all integrals cover.
        contact_facets: For each contact, across which the functions may jump, the result of ``facets_between``.

    Example:
        >>> from lrns.assembly import Space
        >>> from lrns.mesh import box_mesh
        >>> space = Space(box_mesh([(0, 1)], [2]), order=1)
        >>> space.load(1.0, "source").round(6).tolist()
        [0.25, 0.5, 0.25]
    """

    geometry: Geometry
    order: int
    source: "Space | None" = None
    is_axisymmetric: bool = False
    contact_facets: tuple[IndexArray, ...] = ()

    @property
    def unrefined(self) -> "Space":
        """The space on the mesh as it was given, which defines the random fields for all its refinements.

        It has neither contacts, nor tags by expression, nor the weights of a body of revolution.
        """
        return self.source or self

    @cached_property
    def numbering(self) -> Nodes:
        """The nodes of the solution, and how they belong to the cells and facets of the mesh."""
        nodes = number_nodes(self.geometry, self.order)
        return doubled(nodes, np.concatenate(self.contact_facets, axis=None)) if self.contact_facets else nodes

    @property
    def points(self) -> FloatArray:
        """The coordinates of the nodes, as an (N, d) array."""
        return self.numbering.points

    @property
    def cell_type(self) -> str:
        """The name that meshio gives to the cells of this shape and order."""
        return self.numbering.shape.name

    @property
    def cells(self) -> IndexArray:
        """The nodes of each cell in meshio's order, as a (cells, nodes per cell) array."""
        return self.numbering.cells

    @cached_property
    def interior(self) -> Quadrature:
        """The quadrature rule over all the cells."""
        return Quadrature(self.numbering.shape, self.points, self.cells, self.is_axisymmetric)

    def surface(self, facets: IndexArray) -> Quadrature:
        """Make the quadrature rule over the given facets."""
        return Quadrature(
            self.numbering.shape.facet, self.points, self.numbering.of_facets(facets), self.is_axisymmetric
        )

    def interface(self, first: Tags, second: Tags, key: str) -> Interface:
        """Find the interface between two regions, whether they are bonded or in contact."""
        return Interface.of(facets_between(self.geometry, first, second, key), self.numbering, self.is_axisymmetric)

    @cached_property
    def contacts(self) -> tuple[Interface, ...]:
        """The interface of each of the problem's contacts."""
        return tuple(Interface.of(facets, self.numbering, self.is_axisymmetric) for facets in self.contact_facets)

    def behind(self, facets: IndexArray, key: str) -> tuple[IndexArray, IndexArray]:
        """Find the cells behind a surface that cuts the mesh in two, and its facets as sides of those cells."""
        return cut_by(self.geometry, facets, key)

    def nodes(self, tags: Tags, key: str) -> IndexArray:
        """List the nodes of one or several regions in ascending order, those on their rims included."""
        return np.unique(self.cells[self.geometry.region(tags, key)])

    def indicator(self, tags: Tags, key: str) -> Array:
        """Mark the cells of the regions with one and all others with zero, in a (cells, 1) array."""
        return np.bincount(self.geometry.region(tags, key), minlength=len(self.cells))[:, None]

    def gram(self, tags: Tags | None = None, key: str = "region") -> SparseMatrix:
        """Assemble the matrix of the L2 inner product over the regions, or over the whole domain."""
        return self.interior.mass(1.0 if tags is None else self.indicator(tags, key))

    def lumped_mass(self, capacity: FloatArray) -> SparseMatrix:
        """Assemble a diagonal mass matrix: each cell's own diagonal, scaled so that the cell keeps its capacity.

        Unlike the sums of the rows, this is positive for every element (Hinton, Rock and Zienkiewicz, 1976).
        """
        weights = capacity * self.interior.weights
        diagonals = weights @ self.interior.basis**2
        diagonals *= (weights.sum(axis=1) / diagonals.sum(axis=1))[:, None]
        return sp.diags_array(np.bincount(self.cells.ravel(), diagonals.ravel(), len(self.points)), format="csr")

    def load(self, value: Regional, key: str, t: float = 0.0) -> FloatArray:
        """Integrate a value at time t against each of the N basis functions. A region with no value has 0."""
        return self.interior.load(self.by_region(value, self.interior.x, t, key)[0])

    def nodal(self, value: Regional, times: FloatArray, key: str) -> FloatArray:
        """Evaluate a value at the nodes, as a (times, N) array that is read-only if the value is constant in time.

        A node between regions takes the average over its cells that have a value, and 0 if none has.
        """
        if not isinstance(value, Mapping):
            return over_time(lambda t: evaluate(value, self.points.T, t, key=key), times, varies_in_time(value))
        x = self.points.T[:, self.cells]

        def averaged(t: float) -> FloatArray:
            values, covered = self.by_region(value, x, t, key)
            counts = np.bincount(self.cells[covered].ravel(), minlength=len(self.points))
            return np.bincount(self.cells.ravel(), values.ravel()) / np.maximum(counts, 1)

        return over_time(averaged, times, varies_in_time(value))

    def field(self, value: Regional, key: str, *, positive: bool = False) -> FloatArray:
        """Evaluate a value that is constant in time at the quadrature points, as (cells, points per cell).

        With ``positive``, an InputError is raised unless the value covers every cell and is positive everywhere.
        """
        values, covered = self.by_region(value, self.interior.x, 0.0, key)
        if positive and not covered.all():
            missing = [part.label for part in self.geometry.regions if not covered[part.cells].all()]
            remedy = f"Add the regions they are in: {', '.join(missing)}." if missing else "They are in no region."
            raise InputError(key, f"{np.sum(~covered)} cells have no value. {remedy} Or give one value for all.")
        if positive and values.min() <= 0:
            place = format_point(self.interior.x.reshape(-1, values.size)[:, values.argmin()])
            raise InputError(key, f"it is {values.min():.6g} at {place}. Make it positive everywhere.")
        return values

    def by_region(self, value: Regional, x: FloatArray, t: float, key: str) -> tuple[FloatArray, Mask]:
        """Evaluate a value at the points x, which are (d, cells, points per cell), and mark the cells that have one.

        The value is zero where none is given.
        """
        if not isinstance(value, Mapping):
            return evaluate(value, x, t, key=key), np.ones(len(self.cells), dtype=bool)
        tags = list(value)
        values, giver = np.zeros(x.shape[1:]), np.full(len(self.cells), -1)
        for index, tag in enumerate(tags):
            cells = self.geometry.region(tag, key)
            own = evaluate(value[tag], x[:, cells], t, key=f"{key}.{tag}")
            shared = giver[cells] >= 0
            clashes = cells[shared][~np.isclose(values[cells[shared]], own[shared], rtol=1e-12, atol=0).all(axis=1)]
            if len(clashes):
                raise InputError(
                    key,
                    f"regions '{tags[giver[clashes[0]]]}' and '{tag}' overlap and give {len(clashes)} cells two "
                    "different values. Use regions that do not overlap.",
                )
            values[cells], giver[cells] = own, index
        return values, giver >= 0
