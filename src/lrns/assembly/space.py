"""The finite element space, and the problem's data as values on it."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from lrns.arrays import FloatArray, SparseMatrix
from lrns.errors import InputError
from lrns.mesh.geometry import Geometry, Tags, format_point
from lrns.mesh.nodes import Nodes, number_nodes
from lrns.mesh.quadrature import Quadrature
from lrns.problem.expressions import depends_on_time, evaluate
from lrns.problem.models import Regional


def varies_in_time(value: Regional) -> bool:
    return any(map(depends_on_time, value.values() if isinstance(value, Mapping) else [value]))


def over_time(function: Callable[[float], FloatArray], times: FloatArray, varies: bool) -> FloatArray:
    """``function`` at each time, stacked; evaluated once and broadcast unless it varies."""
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
    """Continuous Lagrange elements. ``key`` is always the place in the problem that an error should name."""

    geometry: Geometry
    order: int

    @cached_property
    def numbering(self) -> Nodes:
        return number_nodes(self.geometry, self.order)

    @property
    def points(self) -> FloatArray:
        """(N, d)."""
        return self.numbering.points

    @property
    def cell_type(self) -> str:
        return self.numbering.shape.name

    @property
    def cells(self) -> FloatArray:
        """(cells, nodes per cell), in meshio's order."""
        return self.numbering.cells

    @cached_property
    def interior(self) -> Quadrature:
        return Quadrature(self.numbering.shape, self.points, self.cells)

    def surface(self, facets: FloatArray) -> Quadrature:
        return Quadrature(self.numbering.shape.facet, self.points, self.numbering.of_facets(facets))

    def nodes(self, tags: Tags, key: str) -> FloatArray:
        """The nodes of one or several regions, their rims included, ascending."""
        return np.unique(self.cells[self.geometry.region(tags, key)])

    def indicator(self, tags: Tags, key: str) -> FloatArray:
        """(cells, 1): one in the regions and zero elsewhere."""
        return np.bincount(self.geometry.region(tags, key), minlength=len(self.cells))[:, None]

    def gram(self, tags: Tags | None = None, key: str = "region") -> SparseMatrix:
        """The L2 inner product over the regions, or over the whole domain."""
        return self.interior.mass(1.0 if tags is None else self.indicator(tags, key))

    def load(self, value: Regional, key: str, t: float = 0.0) -> FloatArray:
        """(N,): the integral of the value times each basis function. A region with no value has 0."""
        return self.interior.load(self._by_region(value, self.interior.x, t, key)[0])

    def nodal(self, value: Regional, times: FloatArray, key: str) -> FloatArray:
        """(times, N) values at the nodes; read-only if constant in time.

        A node between regions takes the average over its cells that have a value, and 0 if none has.
        """
        if not isinstance(value, Mapping):
            return over_time(lambda t: evaluate(value, self.points.T, t, key=key), times, varies_in_time(value))
        x = self.points.T[:, self.cells]

        def averaged(t: float) -> FloatArray:
            values, covered = self._by_region(value, x, t, key)
            counts = np.bincount(self.cells[covered].ravel(), minlength=len(self.points))
            return np.bincount(self.cells.ravel(), values.ravel()) / np.maximum(counts, 1)

        return over_time(averaged, times, varies_in_time(value))

    def field(self, value: Regional, key: str, *, positive: bool = False) -> FloatArray:
        """A value that is constant in time, at the quadrature points. A positive one must cover every cell."""
        values, covered = self._by_region(value, self.interior.x, 0.0, key)
        if positive and not covered.all():
            missing = [part.label for part in self.geometry.regions if not covered[part.cells].all()]
            remedy = f"Add the regions they are in: {', '.join(missing)}." if missing else "They are in no region."
            raise InputError(key, f"{np.sum(~covered)} cells have no value. {remedy} Or give one value for all.")
        if positive and values.min() <= 0:
            place = format_point(self.interior.x.reshape(-1, values.size)[:, values.argmin()])
            raise InputError(key, f"it is {values.min():.6g} at {place}. Make it positive everywhere.")
        return values

    def _by_region(self, value: Regional, x: FloatArray, t: float, key: str) -> tuple[FloatArray, FloatArray]:
        """The value at points (d, cells, points per cell), zero where none is given, and the cells that have one."""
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
