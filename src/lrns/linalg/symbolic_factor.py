"""This module orders the unknowns of a sparse matrix and finds where its LDL^T factor has entries.

Both depend on the sparsity pattern alone, so they are computed once and shared by all draws.
"""

from functools import cached_property

import numpy as np
import scipy.sparse as sp

from lrns.arrays import IndexArray
from lrns.linalg.kernels import symbolic
from lrns.linalg.kernels.factor import Panels
from lrns.linalg.ordering import fill_reducing_order
from lrns.linalg.pattern import Pattern


def restrict_pattern(pattern: Pattern, nodes: IndexArray) -> tuple[Pattern, IndexArray]:
    """Restrict a pattern to the rows and columns ``nodes``, renumbered in that order.

    The result is the new pattern, and the position of each of its entries in the old one.
    """
    number = np.full(pattern.size, -1)
    number[nodes] = np.arange(len(nodes))
    rows, columns = number[pattern.rows], number[pattern.columns]
    rows, columns = np.maximum(rows, columns), np.minimum(rows, columns)
    places = np.flatnonzero(columns >= 0)
    places = places[np.argsort(rows[places] * len(nodes) + columns[places])]
    return Pattern(len(nodes), rows[places], columns[places]), places


def elimination_order(pattern: Pattern, nodes: IndexArray) -> IndexArray:
    """Reorder the nodes so that the factor of their rows and columns stays sparse.

    The order is that of ``fill_reducing_order``, with each subtree of the elimination tree kept together.
    """
    part = restrict_pattern(pattern, nodes)[0]
    graph = sp.csr_array(part.matrix((part.rows != part.columns).astype(float)), copy=True)
    graph.eliminate_zeros()
    if graph.nnz == 0:
        return nodes
    nodes = nodes[fill_reducing_order(graph)]
    return nodes[np.argsort(symbolic.postorder(SymbolicFactor(restrict_pattern(pattern, nodes)[0]).parent))]


class SymbolicFactor:
    """A symbolic factor says where the LDL^T factor of any matrix on a pattern has entries.

    The unknowns are eliminated in the pattern's own order. The factor's size (``entries``), its cost (``work``) and the
    elimination tree (``parent``) are known at once. Its rows are listed only when ``panels`` is first used.
    """

    def __init__(self, pattern: Pattern) -> None:
        self.pattern = pattern
        self._starts = np.searchsorted(pattern.rows, np.arange(pattern.size + 1))
        self._columns = pattern.columns.astype(np.int32)
        self.parent, self._counts = symbolic.eliminate(self._starts, self._columns)
        self.entries = int(self._counts.sum()) + pattern.size
        self.work = float(np.square(self._counts.astype(float)).sum() / 2)  # multiplications in one factorisation

    @cached_property
    def panels(self) -> Panels:
        """The layout of the factor, as runs of adjacent columns that have the same rows below them."""
        first_column = symbolic.split_into_panels(self.parent, self._counts)
        widths, last = np.diff(first_column), first_column[1:] - 1
        heights = self._counts[last]
        first_row = np.concatenate([[0], np.cumsum(heights)])
        first_value = np.concatenate([[0], np.cumsum(widths * (widths + 1) // 2 + widths * heights)])
        cursor = np.full(self.pattern.size, -1)
        cursor[last] = first_row[:-1]
        rows = np.empty(first_row[-1], np.int32)
        symbolic.list_rows(self._starts, self._columns, self.parent, cursor, rows)
        return Panels(first_column, first_row, first_value, rows)

    @cached_property
    def places(self) -> IndexArray:
        """The position of each entry of the pattern among the values of the factor."""
        first_column, first_row, first_value, rows = self.panels
        size = self.pattern.size
        panel = np.searchsorted(first_column, self.pattern.columns, side="right") - 1
        width = np.diff(first_column)[panel]
        row, column = self.pattern.rows - first_column[panel], self.pattern.columns - first_column[panel]
        keys = np.repeat(np.arange(len(first_row) - 1), np.diff(first_row)) * size + rows
        from_end = first_row[panel + 1] - np.searchsorted(keys, panel * size + self.pattern.rows)
        in_triangle = first_value[panel] + row * (row + 1) // 2
        return np.where(row < width, in_triangle, first_value[panel + 1] - from_end * width) + column
