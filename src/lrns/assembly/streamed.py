"""This module assembles a conductivity that is a function of random fields, draw by draw.

The fields are formed at the nodes. A few cells at a time, they are then interpolated at the quadrature points, turned
into the conductivity and integrated, so no array holds a draw at all the quadrature points.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from lrns.arrays import FloatArray
from lrns.assembly.materials import Material
from lrns.assembly.randomness import Randomness
from lrns.assembly.stiffness import OnCells, StiffnessMap
from lrns.inputs.whole_field import WholeField
from lrns.mesh.quadrature import Quadrature, chunks
from lrns.problem.algebra import substituted
from lrns.problem.expressions import SOLUTION, evaluate_draws, variables_of

Coefficients = Callable[[FloatArray], OnCells]  # k draws -> their conductivities on some cells, as a new array


@dataclass(frozen=True)
class StreamedPerturbation:
    """This perturbation is A_m = stiffness(a_m - mean), for a scalar or a diagonal tensor a_m."""

    terms: int
    stiffness: StiffnessMap
    mean: FloatArray  # (components, cells, points per cell)
    coefficients: Coefficients
    modes: None = None

    def values(self, draws: FloatArray) -> FloatArray:
        """Assemble the values of A_m for each row of ``draws``. The result is (draws, entries)."""
        if 0 < len(draws) <= self.stiffness.streamed_batch:
            return self.stiffness.streamed(self.changes(draws), len(draws))
        lanes = np.empty((len(self.stiffness.pattern), len(draws)))
        for batch in self._batches(len(draws)):
            lanes[:, batch] = self.values(draws[batch]).T
        return lanes.T

    def changes(self, draws: FloatArray) -> OnCells:
        """Make the function that gives a_m - mean on some cells."""
        on_cells = self.coefficients(draws)

        def changed(cells: slice) -> FloatArray:
            values = on_cells(cells)
            return np.subtract(values, self.mean[:, None, cells], out=values)

        return changed

    def bounds(self, draws: FloatArray) -> tuple[FloatArray, FloatArray]:
        """Find the least and the greatest value of a_m / mean over the quadrature points, for each draw."""
        lower, upper = np.full(len(draws), np.inf), np.full(len(draws), -np.inf)
        for batch in self._batches(len(draws)):
            on_cells, count = self.coefficients(draws[batch]), len(draws[batch])
            for cells in chunks(self.mean.shape[1], count * self.mean[:, 0].size):
                ratios = on_cells(cells)
                ratios /= self.mean[:, None, cells]
                lower[batch] = np.minimum(lower[batch], ratios.min(axis=(0, 2, 3)))
                upper[batch] = np.maximum(upper[batch], ratios.max(axis=(0, 2, 3)))
        return lower, upper

    def _batches(self, count: int) -> list[slice]:
        step = self.stiffness.streamed_batch
        return [slice(start, start + step) for start in range(0, count, step)]


def of_linear_field(rule: Quadrature, mean: FloatArray, sigma: float, field: WholeField) -> Coefficients:
    """Make the function that gives mean + sigma * field."""

    def coefficients(draws: FloatArray) -> OnCells:
        nodal = sigma * field.values(draws)
        return lambda cells: (rule.interpolate_rows(nodal, cells) + mean[cells])[None]

    return coefficients


def of_formulas(material: Material, randomness: Randomness) -> Coefficients:
    """Make the function that evaluates the random pieces of a conductivity, and gives its nominal value elsewhere."""
    rule, reference = material.rule, {SOLUTION: randomness.nominal.reference}
    pieces = [piece._replace(value=substituted(piece.value, reference)) for piece in material.pieces]
    used = [randomness.fields.keys() & variables_of(piece.value) for piece in pieces]

    def coefficients(draws: FloatArray) -> OnCells:
        parameters = randomness.inputs.values(draws)
        nodal = {name: randomness.at_nodes(name, draws) for name in set[str]().union(*used)}

        def on_cells(cells: slice) -> FloatArray:
            values = np.repeat(material.nominal[:, None, cells], len(draws), axis=1)
            for (key, value, sites, (component, region)), names in zip(pieces, used, strict=True):
                within, own, local = cells, cells, slice(None)  # among the region's cells, all cells and these
                if not isinstance(region, slice):
                    within = slice(*np.searchsorted(region, [cells.start, cells.stop]))
                    own, local = region[within], region[within] - cells.start
                fields = {name: np.moveaxis(rule.interpolate_rows(nodal[name], own), 0, 2) for name in names}
                found = evaluate_draws(value, sites.x[:, within], 0.0, parameters | fields, key=key)
                values[component][:, local] = np.moveaxis(found, 2, 0)
            return values

        return on_cells

    return coefficients
