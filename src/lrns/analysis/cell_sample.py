"""This module puts a finite element space on a sample of a large mesh's cells, so that a check can assemble it.

The sample has some cells of every tag, interface and connected piece, and all that are near a probe or a point source.
So it refuses the tags, points and data that the whole mesh would. Its cells do not hang together, and a model on it
serves to be measured and never to be solved.
"""

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from lrns.arrays import FloatArray, IndexArray
from lrns.assembly import Space
from lrns.assembly.domain import contact_facets
from lrns.mesh import Geometry
from lrns.mesh.geometry import set_keys
from lrns.mesh.nodes import Nodes, connected_pieces
from lrns.mesh.quadrature import Quadrature
from lrns.problem.models import Problem

CELLS_OF_A_TAG = 16  # that a sample holds at least


@dataclass(frozen=True)
class _SampledNodes(Nodes):
    """These nodes know in which connected piece of the whole mesh each of their cells lies."""

    cell_pieces: IndexArray = field(kw_only=True)

    def pieces(self) -> IndexArray:
        pieces = np.empty(len(self.points), dtype=int)
        pieces[self.cells] = self.cell_pieces[:, None]
        return pieces


@dataclass(frozen=True)
class _Sample(Space):
    """This is the space on the sample, with the connected piece of the whole mesh for each cell."""

    cell_pieces: IndexArray = field(kw_only=True)

    @cached_property
    def numbering(self) -> Nodes:
        nodes = super().numbering
        return _SampledNodes(
            nodes.shape, nodes.points, nodes.cells, nodes.origin, nodes.copied, cell_pieces=self.cell_pieces
        )

    def behind(self, facets: IndexArray, key: str) -> tuple[IndexArray, IndexArray]:
        """Take the facets' own cells, since a sample cannot show whether a surface cuts the whole mesh in two."""
        return np.unique(facets // len(self.geometry.shape.facet_corners)), facets


@dataclass(frozen=True)
class _EvenSample(Space):
    """In an even sample each cell stands for ``share`` cells, so its quadrature rule describes the whole domain."""

    share: float = field(kw_only=True)

    @cached_property
    def interior(self) -> Quadrature:
        rule = super().interior
        vars(rule)["weights"] = self.share * rule.weights
        return rule


def sampled_space(problem: Problem, geometry: Geometry, count: int) -> Space:
    """Make the problem's space on about so many cells of its tagged mesh."""
    contact_facets(problem, geometry)  # which refuses a faulty contact wherever the fault lies
    order, pieces = problem.element.order, connected_pieces(geometry.cells, len(geometry.points))
    spread = np.sort(np.random.default_rng(0).choice(len(geometry.cells), count, replace=False))
    probes = list(problem.probes.values() if isinstance(problem.probes, dict) else problem.probes)
    points = probes + [source.at for source in problem.point_sources if source.at is not None]
    needed = [_of_tags(geometry, pieces), _of_interfaces(geometry), _near(geometry, points)]
    cells = np.unique(np.concatenate([spread, *needed]))
    sample = _part(geometry, cells)
    # The cells that were picked for a tag or a point would bias the expansion of a random field.
    even = _EvenSample(
        Geometry(geometry.points, geometry.cell_type, geometry.cells[spread], key=geometry.key),
        order,
        share=len(geometry.cells) / count,
    )
    is_axisymmetric, contacts = problem.geometry == "axisymmetric", contact_facets(problem, sample)
    return _Sample(sample, order, even, is_axisymmetric, contacts, cell_pieces=pieces[geometry.cells[cells, 0]])


def _of_tags(geometry: Geometry, pieces: IndexArray) -> IndexArray:
    """Pick a few cells of each region and boundary, and one in each piece that it reaches. ``pieces`` is by node."""
    sides, cell_pieces = len(geometry.shape.facet_corners), pieces[geometry.cells[:, 0]]

    def few(members: IndexArray, own_pieces: IndexArray) -> IndexArray:
        firsts = np.unique(own_pieces, return_index=True)[1]
        return np.append(members[:: len(members) // CELLS_OF_A_TAG + 1], members[firsts])

    chosen = [few(cells, cell_pieces[cells]) for cells in (part.cells for part in geometry.regions)]
    chosen.append(few(geometry.surface, cell_pieces[geometry.surface // sides]) // sides)
    marked = np.zeros(len(geometry.points), dtype=bool)  # the nodes around which all cells are taken
    for part in geometry.boundaries:
        facets, nodes = few(part.facets, cell_pieces[part.facets // sides]), np.append(part.nodes, part.edges)
        chosen.append(facets // sides)
        marked[geometry.corners_of(facets[~np.isin(facets, geometry.outer)])] = True
        marked[few(nodes, pieces[nodes])] = True
    return np.concatenate([*chosen, np.flatnonzero(marked[geometry.cells].any(axis=1))])


def _of_interfaces(geometry: Geometry) -> IndexArray:
    """Pick two neighbouring cells wherever two combinations of regions meet."""
    labels = np.zeros(len(geometry.cells), dtype=int)
    for part in geometry.regions:
        own, inverse = np.unique(labels[part.cells], return_inverse=True)
        labels[part.cells] = labels.max() + 1 + np.arange(len(own))[inverse]
    of_node = np.zeros(len(geometry.points), dtype=int)
    of_node[geometry.cells] = labels[:, None]
    facets = geometry.facets_within(geometry.cells[of_node[geometry.cells] != labels[:, None]])
    keys = set_keys(geometry.corners_of(facets))
    owners, shared = facets[keys.argsort()] // len(geometry.shape.facet_corners), np.diff(np.sort(keys)) == 0
    pairs = np.column_stack([owners[:-1][shared], owners[1:][shared]])
    return pairs[np.unique(set_keys(labels[pairs]), return_index=True)[1]].ravel()


def _near(geometry: Geometry, points: list[list[float]]) -> IndexArray:
    """Pick all cells that are near one of the points."""
    cells = geometry.cells
    near = [np.arange(len(cells))] * len(points)
    for axis, coordinate in enumerate(geometry.points.T if points else ()):
        corners: FloatArray = coordinate[cells.T]
        low, high = corners.min(axis=0), corners.max(axis=0)
        low, high = 1.25 * low - 0.25 * high, 1.25 * high - 0.25 * low
        for index, point in enumerate(points):
            place, own = point[min(axis, len(point) - 1)], near[index] if axis else slice(None)
            near[index] = near[index][(low[own] <= place) & (place <= high[own])]
    for point in [point for point, own in zip(points, near, strict=True) if not len(own)][:1]:
        gaps = np.abs(geometry.points - np.resize(point, geometry.dimension)).max(axis=1)
        near.append(gaps[cells].min(axis=1).argmin(keepdims=True))  # its refusal names the nearest node
    return np.concatenate([np.zeros(0, dtype=int), *near])


def _part(geometry: Geometry, cells: IndexArray) -> Geometry:
    """Make the mesh of these cells, with the tags and the outer facets that they have in the whole."""
    sides = len(geometry.shape.facet_corners)
    number = np.full(len(geometry.cells), -1)
    number[cells] = np.arange(len(cells))

    def facets(whole: IndexArray) -> IndexArray:
        own = number[whole // sides] * sides + whole % sides
        return own[own >= 0]

    part = replace(geometry, cells=geometry.cells[cells])
    cut = np.setdiff1d(part.outer, facets(geometry.outer))  # inner facets that have lost a cell
    vars(part)["outer"] = facets(geometry.outer)
    return part.with_tags(
        regions=tuple(replace(each, cells=(own := number[each.cells])[own >= 0]) for each in geometry.regions),
        boundaries=tuple(replace(each, facets=np.setdiff1d(facets(each.facets), cut)) for each in geometry.boundaries),
        axis=facets(geometry.axis),
    )
