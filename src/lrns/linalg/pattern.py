"""One sparsity pattern shared by many symmetric matrices."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy.sparse as sp

from lrns.arrays import FloatArray, SparseMatrix


@dataclass(frozen=True)
class Pattern:
    """The lower triangle of a symmetric pattern, sorted by row and then by column, with its whole diagonal.

    A matrix on the pattern is the vector of its values in this order.
    """

    size: int
    rows: FloatArray
    columns: FloatArray

    @classmethod
    def of(cls, matrices: Iterable[SparseMatrix]) -> "Pattern":
        """The smallest pattern that holds the stored entries of all the symmetric matrices."""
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
        return cls(size, *np.tril_indices(size))

    def __len__(self) -> int:
        return len(self.rows)

    def locate(self, rows: FloatArray, columns: FloatArray) -> FloatArray:
        """The places of entries that the pattern holds, in either triangle."""
        keys = np.maximum(rows, columns).astype(np.int64) * self.size + np.minimum(rows, columns)
        return np.searchsorted(self.rows.astype(np.int64) * self.size + self.columns, keys)

    def values(self, matrix: SparseMatrix) -> FloatArray:
        """The values of a symmetric matrix that lies on the pattern."""
        entries = sp.coo_array(sp.tril(matrix))
        stored = entries.data != 0
        return np.bincount(self.locate(entries.row[stored], entries.col[stored]), entries.data[stored], len(self))

    @cached_property
    def both_triangles(self) -> tuple[FloatArray, FloatArray, FloatArray]:
        """CSR row starts and columns of the whole matrix, and the place of each of its entries in the pattern."""
        lower = sp.csr_array((np.arange(1, len(self) + 1), (self.rows, self.columns)), shape=(self.size, self.size))
        whole = sp.csr_array(lower + sp.tril(lower, -1).T)
        whole.sort_indices()
        return whole.indptr.astype(np.int32), whole.indices.astype(np.int32), (whole.data - 1).astype(np.int32)

    def matrix(self, values: FloatArray) -> SparseMatrix:
        """The symmetric CSR matrix with these values."""
        starts, columns, places = self.both_triangles
        return sp.csr_array((values[places], columns, starts), shape=(self.size, self.size))
