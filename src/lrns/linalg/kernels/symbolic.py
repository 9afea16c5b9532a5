"""The structure of a sparse LDL^T factor, from the elimination tree (Davis, Direct Methods for Sparse Linear Systems).

Each function takes the rows of a lower triangle as CSR ``starts`` and ``columns``.
"""

import numpy as np

from lrns.arrays import FloatArray
from lrns.linalg.kernels.jit import kernel

PANEL = 4  # most columns in a panel: their multipliers must fit in the vector registers


@kernel
def eliminate(starts: FloatArray, columns: FloatArray) -> tuple[FloatArray, FloatArray]:
    """Each column's parent in the elimination tree (-1 at a root) and its number of entries below the diagonal."""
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
def postorder(parent: FloatArray) -> FloatArray:
    """The place of each column in an order that keeps every subtree together."""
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
def split_into_panels(parent: FloatArray, counts: FloatArray) -> FloatArray:
    """The first column of each panel, then the size. A panel is a run of columns with the same rows below it."""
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
    starts: FloatArray, columns: FloatArray, parent: FloatArray, cursor: FloatArray, rows: FloatArray
) -> None:
    """Write the rows of each column with ``cursor[column] >= 0`` into ``rows``, from that place on."""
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
