"""Many symmetric matrices share one sparsity pattern, so that each is just a vector of values."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import cast

import numpy as np
import scipy.sparse as sp

from lrns.arrays import FloatArray, IndexArray, SparseMatrix


@dataclass(frozen=True)
class Pattern:
    """A pattern lists the entries that a family of symmetric matrices of order ``size`` may have.

    It holds the lower triangle and the whole diagonal, sorted by row and then by column. Entry k is at (``rows[k]``,
    ``columns[k]``). A matrix on the pattern is the vector of its values in this order.
    """

    size: int
    rows: IndexArray
    columns: IndexArray

    @classmethod
    def of(cls, matrices: Iterable[SparseMatrix]) -> "Pattern":
        """Return the smallest pattern that holds the stored entries of all the given symmetric matrices."""
        union = None
        for matrix in matrices:
            ones = sp.csr_array(sp.tril(matrix), dtype=float)
            ones.data[:] = 1
            union = ones + (sp.eye_array(ones.shape[0], format="csr") if union is None else union)
        assert union is not None
        union.sort_indices()
        entries = union.tocoo()
        return cls(union.shape[0], entries.row, entries.col)

    @classmethod
    def dense(cls, size: int) -> "Pattern":
        """Return the pattern that holds every entry of a matrix of order ``size``."""
        return cls(size, *np.tril_indices(size))

    def __len__(self) -> int:
        return len(self.rows)

    def locate(self, rows: IndexArray, columns: IndexArray) -> IndexArray:
        """Find the position in the pattern of each given entry. It must be in the pattern, in either triangle."""
        keys = np.maximum(rows, columns).astype(np.int64) * self.size + np.minimum(rows, columns)
        return np.searchsorted(self.rows.astype(np.int64) * self.size + self.columns, keys)

    def values(self, matrix: SparseMatrix) -> FloatArray:
        """Convert a symmetric sparse matrix whose entries lie on the pattern to its vector of values."""
        entries = sp.coo_array(sp.tril(matrix))
        stored = entries.data != 0
        places = self.locate(entries.row[stored], entries.col[stored])
        return cast(FloatArray, np.bincount(places, entries.data[stored], len(self)))  # NumPy's types ignore weights

    @cached_property
    def both_triangles(self) -> tuple[IndexArray, IndexArray, IndexArray]:
        """The layout of the whole matrix in compressed sparse row (CSR) form.

        The three arrays are the row starts, the columns, and the position of each entry in the pattern.
        """
        lower = sp.csr_array((np.arange(1, len(self) + 1), (self.rows, self.columns)), shape=(self.size, self.size))
        whole = sp.csr_array(lower + sp.tril(lower, -1).T)
        whole.sort_indices()
        return whole.indptr.astype(np.int32), whole.indices.astype(np.int32), (whole.data - 1).astype(np.int32)

    def matrix(self, values: FloatArray) -> SparseMatrix:
        """Convert a vector of values to the symmetric CSR matrix that it stands for."""
        starts, columns, places = self.both_triangles
        return sp.csr_array((values[places], columns, starts), shape=(self.size, self.size))
