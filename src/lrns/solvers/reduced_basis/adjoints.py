"""The adjoint solutions that make a reduced basis accurate for the outputs.

The error of an output l(u) is z . r, where r is the residual of the reduced solution and z solves the adjoint problem
with the load l. Galerkin's residual is orthogonal to the basis. So with the z of the mean coefficient in the basis,
only a draw's change of z is left in the error (Quarteroni, Manzoni and Negri, 2016). The problem is symmetric, so z is
the response to the load l. For a flux this replaces the steep gradient at the boundary by an average over the whole
domain.
"""

import numpy as np

from lrns.arrays import FloatArray
from lrns.solvers.accuracy.pilots import Pilots
from lrns.solvers.accuracy.trajectories import by_draw
from lrns.solvers.extremes import peak_nodes

MOST_FLUXES = 24
MOST_VALUES = 4  # probes, averages and extremes; they seldom need it, so if there are more, none gets its adjoint
SPACING = 5  # the ratio between the times at which a response is kept


def adjoint_snapshots(pilots: Pilots) -> FloatArray:
    """Step the mean problem from rest under each output's load, and return some of the responses as rows (., n)."""
    system, exact = pilots.system, pilots.exact
    if pilots.reader is None:
        return np.zeros((0, system.size))
    quantities, steps = pilots.reader.quantities, system.ensemble.grid.steps
    fluxes, values = np.flatnonzero(quantities.is_flux), np.flatnonzero(~quantities.is_flux)
    chosen = np.concatenate([fluxes[:MOST_FLUXES], values if len(values) <= MOST_VALUES else values[:0]])
    weights = np.equal.outer(chosen, quantities.owner) * quantities.scale[-1]
    loads = weights @ (quantities.state @ system.basis)
    for extreme in quantities.extremes:  # as a probe at the node where the nominal solution has it in the end
        loads[chosen == extreme.owner] = system.basis[peak_nodes(extreme, pilots.offset[-1:])].toarray()
    kept = steps // SPACING ** np.arange(1 + int(np.log(steps) / np.log(SPACING))) - 1
    found, stepper = [np.zeros((0, system.size))], exact.stepper(None)
    for first in range(0, len(chosen), exact.width):
        part = loads[first : first + exact.width]
        own = np.broadcast_to(np.resize(part, (exact.width, system.size)).T, (steps, system.size, exact.width))
        responses = by_draw(stepper.response(own=own), len(part))
        for output, response in zip(chosen[first:], responses, strict=False):
            found.append(response[kept if quantities.is_flux[output] else kept[:1]])
    return np.vstack(found)
