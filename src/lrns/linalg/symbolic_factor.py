"""The order of the unknowns and the symbolic factorisation that all draws share."""

from functools import cached_property

import numpy as np
import pymetis
import scipy.sparse as sp

from lrns.arrays import FloatArray
from lrns.linalg.kernels import symbolic
from lrns.linalg.kernels.factor import Panels
from lrns.linalg.pattern import Pattern


def restrict_pattern(pattern: Pattern, nodes: FloatArray) -> tuple[Pattern, FloatArray]:
    """The pattern of the rows and columns ``nodes``, in that order, and the place of its entries in the old one."""
    number = np.full(pattern.size, -1)
    number[nodes] = np.arange(len(nodes))
    rows, columns = number[pattern.rows], number[pattern.columns]
    rows, columns = np.maximum(rows, columns), np.minimum(rows, columns)
    places = np.flatnonzero(columns >= 0)
    places = places[np.argsort(rows[places] * len(nodes) + columns[places])]
    return Pattern(len(nodes), rows[places], columns[places]), places


def elimination_order(pattern: Pattern, nodes: FloatArray) -> FloatArray:
    """The nodes by nested dissection (METIS), with each subtree of the elimination tree kept together."""
    part = restrict_pattern(pattern, nodes)[0]
    graph = sp.csr_array(part.matrix((part.rows != part.columns).astype(float)), copy=True)
    graph.eliminate_zeros()
    if graph.nnz == 0:
        return nodes
    nodes = nodes[np.asarray(pymetis.nested_dissection(pymetis.CSRAdjacency(graph.indptr, graph.indices))[0])]
    return nodes[np.argsort(symbolic.postorder(SymbolicFactor(restrict_pattern(pattern, nodes)[0]).parent))]


class SymbolicFactor:
    """The factor of a pattern in the order given. Its size is known before its rows are listed."""

    def __init__(self, pattern: Pattern) -> None:
        self.pattern = pattern
        self._starts = np.searchsorted(pattern.rows, np.arange(pattern.size + 1))
        self._columns = pattern.columns.astype(np.int32)
        self.parent, self._counts = symbolic.eliminate(self._starts, self._columns)
        self.entries = int(self._counts.sum()) + pattern.size
        self.work = float(np.square(self._counts.astype(float)).sum() / 2)  # multiplications in one factorisation

    @cached_property
    def panels(self) -> Panels:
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
    def places(self) -> FloatArray:
        """Where each entry of the pattern lies in the factor."""
        first_column, first_row, first_value, rows = self.panels
        size = self.pattern.size
        panel = np.searchsorted(first_column, self.pattern.columns, side="right") - 1
        width = np.diff(first_column)[panel]
        row, column = self.pattern.rows - first_column[panel], self.pattern.columns - first_column[panel]
        keys = np.repeat(np.arange(len(first_row) - 1), np.diff(first_row)) * size + rows
        from_end = first_row[panel + 1] - np.searchsorted(keys, panel * size + self.pattern.rows)
        in_triangle = first_value[panel] + row * (row + 1) // 2
        return np.where(row < width, in_triangle, first_value[panel + 1] - from_end * width) + column
