"""This module reads a random coefficient that is given as a table, with one realisation in each row."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from lrns.arrays import FloatArray, IndexArray
from lrns.assembly.space import Space
from lrns.errors import InputError
from lrns.mesh.ancestry import ancestry
from lrns.mesh.shapes import SHAPES, Shape
from lrns.problem.tables import read_table

KEY = "coefficient.file"


@dataclass(frozen=True)
class Realisations:
    """Realisations are the rows of a table of coefficients, with the rule that interpolates them within the cells.

    At the quadrature points of cell c, row m has the values ``basis @ table[m, columns[c]]``. On a refined mesh each
    cell has a ``basis`` of its own, that of the unrefined cell which it lies in.
    """

    table: FloatArray  # (rows, width)
    columns: IndexArray  # (cells, values per cell)
    basis: FloatArray  # (points per cell, values per cell), or one such for each cell

    def mean(self) -> FloatArray:
        """Average the realisations at the quadrature points. The result is (cells, points per cell)."""
        return self.at_points(self.table.mean(axis=0))

    def at_points(self, row: FloatArray) -> FloatArray:
        """Interpolate one row at the quadrature points. The result is (cells, points per cell)."""
        if self.basis.ndim == 2:
            return row[self.columns] @ self.basis.T
        return np.einsum("cqv,cv->cq", self.basis, row[self.columns])

    def ratio(self, mean: FloatArray, draws: FloatArray) -> FloatArray:
        """Compute the ratio a_m / mean of each draw's coefficient to the mean, where a draw is a row number.

        The result is (quadrature points, draws).
        """
        rows = np.ascontiguousarray(self.table[draws[:, 0].astype(int)].T)
        return (self.basis @ rows[self.columns] / mean[:, :, None]).reshape(mean.size, len(draws))


def read_realisations(path: Path, space: Space) -> Realisations:
    """Read a table of realisations for a space, and refuse it unless each is positive everywhere."""
    table = read_table(path, key=KEY)
    realisations = Realisations(table, *_layout(space, table.shape[1], path))
    least = table[:, np.unique(realisations.columns)].min(axis=1)
    if realisations.basis.min() < 0:  # a quadratic can dip below its nodal values
        least = np.minimum(least, [realisations.at_points(row).min() for row in table])
    bad = least <= 0
    if bad.any():
        raise InputError(
            KEY,
            f"{path}: {bad.sum()} of {len(table)} realisations are not positive everywhere; the first is number "
            f"{bad.argmax() + 1}. Remove them; or, if the rows are logarithms, store their exponentials.",
        )
    return realisations


def _layout(space: Space, width: int, path: Path) -> tuple[IndexArray, FloatArray]:
    """Tell from the width whether a row has a value per mesh vertex, per node of the solution or per cell.

    These are counted on the unrefined mesh. The result is the ``columns`` and ``basis`` of ``Realisations``.
    """
    plain = space.unrefined
    geometry, shape = plain.geometry, plain.numbering.shape
    given = shape if geometry.cells.shape[1] >= len(shape.nodes) else shape.of_order(1)
    layouts: dict[str, tuple[int, IndexArray, Shape]] = {
        "mesh vertex": (len(geometry.points), geometry.cells[:, : len(given.nodes)], given),
        "solution node": (len(plain.points), plain.cells, shape),
        "cell": (len(plain.cells), np.arange(len(plain.cells))[:, None], SHAPES["vertex"]),
    }
    if np.array_equal(geometry.points, plain.points):
        del layouts["solution node"]
    fitting = [name for name, layout in layouts.items() if layout[0] == width]
    if len(fitting) == 1:
        return _on_cells(space, *layouts[fitting[0]][1:])
    if fitting:
        cause = f"its {width} columns could be one per {' or one per '.join(fitting)}. Use a mesh where they differ"
    else:
        widths = " or ".join(f"{layout[0]} (one per {name})" for name, layout in layouts.items())
        cause = f"its rows have {width} values. Give each realisation a row of {widths}"
    raise InputError(KEY, f"{path}: {cause}.")


def _on_cells(space: Space, columns: IndexArray, shape: Shape) -> tuple[IndexArray, FloatArray]:
    """Take the columns of each unrefined cell, and the basis of this shape, to the quadrature points of a space."""
    places = space.interior.shape.rule[0]
    if len(space.cells) == len(columns):
        return columns, shape.basis(places)[0]
    owners, corners = ancestry(space.unrefined.geometry, space.geometry, np.arange(len(space.cells)))
    if shape.element is None:
        return columns[owners], shape.basis(places)[0]
    within = space.geometry.shape.of_order(1).basis(places)[0] @ corners
    return columns[owners], shape.basis(within.reshape(-1, shape.dimension))[0].reshape(len(owners), len(places), -1)
