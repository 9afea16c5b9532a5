"""The interface between two regions, and the doubling of its nodes that lets the solution jump across a contact."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import scipy.sparse as sp

from lrns.arrays import IndexArray, SparseMatrix
from lrns.errors import InputError
from lrns.mesh.geometry import Geometry, Tags, find_rows, set_keys
from lrns.mesh.nodes import Nodes, connected_pieces
from lrns.mesh.quadrature import Quadrature


@dataclass(frozen=True)
class Interface:
    """An interface is the facets between two regions, with a quadrature rule for each side.

    The two rules have the same points and weights. Their nodes match one for one, and differ only on a contact.
    """

    facets: IndexArray  # (2, facets): as sides of the cells of the first region, and of the second
    first: Quadrature
    second: Quadrature

    @classmethod
    def of(cls, facets: IndexArray, nodes: Nodes, is_axisymmetric: bool = False) -> "Interface":
        """Put the rules on the pairs of facets that ``facets_between`` found."""
        near, far = nodes.of_facets(facets[0]), nodes.of_facets(facets[1])
        matching = np.empty_like(far)
        ordered = np.take_along_axis(far, nodes.originals[far].argsort(axis=1), axis=1)
        np.put_along_axis(matching, nodes.originals[near].argsort(axis=1), ordered, axis=1)
        first = Quadrature(nodes.shape.facet, nodes.points, near, is_axisymmetric)
        return cls(facets, first, replace(first, cells=matching))

    @cached_property
    def jump(self) -> SparseMatrix:
        """The matrix (quadrature points, nodes) that gives a field on the first side less that on the second."""

        def values(rule: Quadrature) -> SparseMatrix:
            entries, columns = np.broadcast_arrays(rule.basis, rule.cells[:, None])
            starts = rule.cells.shape[1] * np.arange(rule.weights.size + 1)
            return sp.csr_array((entries.flatten(), columns.flatten(), starts), (rule.weights.size, len(rule.points)))

        return values(self.first) - values(self.second)


def facets_between(geometry: Geometry, first: Tags, second: Tags, key: str) -> IndexArray:
    """Find the facets that two regions share, as (2, facets): numbered as sides of the first's cells and the second's.

    Regions that overlap or share no facet raise an InputError for ``key``.
    """
    regions = geometry.region(first, key), geometry.region(second, key)
    if common := len(np.intersect1d(*regions, assume_unique=True)):
        raise InputError(
            key, f"regions {first!r} and {second!r} overlap in {common} cells. Name two that lie side by side."
        )
    shared = geometry.facets_within(np.intersect1d(geometry.cells[regions[0]], geometry.cells[regions[1]]))
    near, far = (shared[np.isin(shared // len(geometry.shape.facet_corners), cells)] for cells in regions)
    partners = find_rows(geometry.corners_of(near), geometry.corners_of(far))
    if not (partners >= 0).any():
        raise InputError(
            key,
            f"regions {first!r} and {second!r} do not touch: no two of their cells share a side. Name neighbouring "
            "regions, and mesh them with common nodes where they meet.",
        )
    return np.array([near[partners >= 0], far[partners[partners >= 0]]])


def doubled(nodes: Nodes, contacts: IndexArray) -> Nodes:
    """Give the cells on the two sides of these facets nodes of their own. ``contacts`` numbers each from both sides.

    The cells around a node keep sharing it as long as a path through other facets connects them. So a node where
    three contacts meet is tripled, and one on the rim of a contact that ends within bonded material stays single.
    """
    shape, size = nodes.shape, len(nodes.points)
    is_on_contact = np.bincount(nodes.of_facets(contacts).ravel(), minlength=size) > 0
    owners = np.flatnonzero(is_on_contact[nodes.cells].any(axis=1))
    cells, sides = nodes.cells[owners], len(shape.facet_nodes)

    # A slot is the place of one node in one cell. Bonded facets link the slots of their nodes in their two cells.
    is_bonded = ~np.isin(owners[:, None] * sides + np.arange(sides), contacts)
    slots = np.arange(cells.size).reshape(cells.shape)[:, shape.facet_nodes][is_bonded]
    keys = set_keys(cells.ravel()[slots[:, : shape.facet.corners]])
    slots = np.take_along_axis(slots, cells.ravel()[slots].argsort(axis=1), axis=1)[keys.argsort()]
    pairs = np.flatnonzero(np.diff(np.sort(keys)) == 0)
    groups = connected_pieces(np.column_stack([slots[pairs].ravel(), slots[pairs + 1].ravel()]), cells.size)

    affected = np.flatnonzero(is_on_contact[cells])
    _, first, group = np.unique(groups[affected], return_index=True, return_inverse=True)
    numbers = cells.ravel()[affected[first]]
    is_copy = np.ones(len(numbers), dtype=bool)
    is_copy[np.unique(numbers, return_index=True)[1]] = False
    copied = numbers[is_copy]
    numbers[is_copy] = size + np.arange(len(copied))
    cells.flat[affected] = numbers[group]
    all_cells = nodes.cells.copy()
    all_cells[owners] = cells
    return replace(nodes, points=np.vstack([nodes.points, nodes.points[copied]]), cells=all_cells, copied=copied)
