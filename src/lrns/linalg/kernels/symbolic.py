"""These kernels find where the LDL^T factor of a sparse matrix has entries, from its elimination tree.

In that tree, a column's parent is the row of its first entry below the factor's diagonal (Davis, Direct Methods for
Sparse Linear Systems). ``starts`` and ``columns`` give the matrix's lower triangle in compressed sparse row form.
"""

import numpy as np

from lrns.arrays import IndexArray
from lrns.linalg.kernels.jit import kernel

PANEL = 4  # most columns in a panel: their multipliers must fit in the vector registers


@kernel
def eliminate(starts: IndexArray, columns: IndexArray) -> tuple[IndexArray, IndexArray]:
    """Build the elimination tree, and count the entries of the factor.

    The results are each column's parent (-1 at a root), and its number of entries below the diagonal.
    """
    size = len(starts) - 1
    parent = np.full(size, -1, np.int64)
    seen = np.full(size, -1, np.int64)
    counts = np.zeros(size, np.int64)
    for row in range(size):
        seen[row] = row
        for entry in range(starts[row], starts[row + 1]):
            column = np.int64(columns[entry])
            while seen[column] != row:
                if parent[column] < 0:
                    parent[column] = row
                seen[column] = row
                counts[column] += 1
                column = parent[column]
    return parent, counts


@kernel
def postorder(parent: IndexArray) -> IndexArray:
    """Find the position of each column in an order that keeps every subtree of the elimination tree together."""
    size = len(parent)
    subtree = np.full(size, 1, np.int64)
    for column in range(size):
        if parent[column] >= 0:
            subtree[parent[column]] += subtree[column]
    place = np.zeros(size, np.int64)
    room = np.full(size + 1, size, np.int64)  # where a column's next child must end; the last entry serves the roots
    for column in range(size - 1, -1, -1):
        place[column] = room[parent[column]] - 1
        room[parent[column]] -= subtree[column]
        room[column] = place[column]
    return place


@kernel
def split_into_panels(parent: IndexArray, counts: IndexArray) -> IndexArray:
    """Group the factor's columns into panels, which are runs of columns with the same rows below them.

    The result lists the first column of each panel, and then the number of columns.
    """
    size = len(parent)
    firsts = np.zeros(size + 1, np.int64)
    panels = 0
    for column in range(1, size):
        nested = parent[column - 1] == column and counts[column - 1] == counts[column] + 1
        if not nested or column - firsts[panels] == PANEL:
            panels += 1
            firsts[panels] = column
    firsts[panels + 1] = size
    return firsts[: panels + 2]


@kernel
def list_rows(
    starts: IndexArray, columns: IndexArray, parent: IndexArray, cursor: IndexArray, rows: IndexArray
) -> None:
    """List the rows in which chosen columns of the factor have entries below the diagonal.

    A column is chosen if ``cursor[column] >= 0``. Its rows are written into ``rows`` from that position on.
    """
    seen = np.full(len(parent), -1, np.int64)
    for row in range(len(parent)):
        seen[row] = row
        for entry in range(starts[row], starts[row + 1]):
            column = np.int64(columns[entry])
            while seen[column] != row:
                seen[column] = row
                if cursor[column] >= 0:
                    rows[cursor[column]] = row
                    cursor[column] += 1
                column = parent[column]
