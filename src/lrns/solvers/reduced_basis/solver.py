"""The reduced basis solver: the direct solver on a projected system, and one exact Neumann step for the mean."""

from collections.abc import Iterator

import numpy as np

from lrns.arrays import FloatArray
from lrns.linalg.kernels.products import times_wide
from lrns.linalg.time_profiles import map_rows
from lrns.linalg.workers import Workers
from lrns.solvers.accuracy.trajectories import by_draw
from lrns.solvers.direct import Direct
from lrns.solvers.interface import BlockSolver
from lrns.solvers.system import System

WIDE, WIDE_RANK = 8, 128  # up to this rank, the inverses of so many draws stay in the cache together


class Reduced(Direct):
    """The solver of a reduced system whose perturbation is linear in the draw, which can correct the mean.

    The offset of ``system`` is the solution with the mean coefficient, and ``exact`` solves the full system.

    Each draw's solution is the offset plus S(-A_m u_m), where S marches the mean problem. With the reduced u_m on the
    right, that is one step of the Neumann series, and leaves of the reduced error e_m only -S(A_m e_m). S is the same
    for all draws, so the step is taken once, for the mean. If A_m is linear in the draw, the mean of A_m u_m follows
    from the means of Y_i x_m, in the small space.
    """

    corrects_mean = True

    def __init__(self, system: System, exact: BlockSolver) -> None:
        super().__init__(system)
        self.exact = exact.for_responses()
        self.width = WIDE if system.size <= WIDE_RANK else Direct.width

    def corrected_mean(self, draw_mean: FloatArray, weighted: FloatArray, workers: Workers) -> FloatArray:
        system, full = self.system, self.exact.system
        ensemble, modes = system.ensemble, system.ensemble.perturbation.modes
        assert modes is not None

        def pull(rows: FloatArray) -> FloatArray:
            """The sum of A_i basis x_i, for rows that hold an x_i for each mode."""

            def share(i: int) -> FloatArray:
                part = system.basis @ rows[:, i * system.size : (i + 1) * system.size].T
                return times_wide(ensemble.pattern.matrix(modes[i]), part)

            return sum(workers.map(share, range(len(modes))), np.zeros((ensemble.size, len(rows)))).T

        load = map_rows(ensemble.grid.blend(weighted.reshape(len(weighted), -1)), pull, ensemble.size).T
        load += times_wide(ensemble.pattern.matrix(draw_mean @ modes), ensemble.grid.blend(system.offset).T)
        deviation = self.exact.stepper(None).response(-(full.basis.T @ load).T)[:, :, 0]
        return system.offset + np.vstack([np.zeros(ensemble.size), (full.basis @ deviation.T).T])

    def corrections(self, draws: FloatArray, states: FloatArray, workers: Workers) -> Iterator[FloatArray]:
        """What the step would add to each of these draws' solutions, (levels, N), given their states (draws, S, k).

        The mean's correction is the mean of these, so they show what it leaves of the error.
        """
        system, full, width = self.system, self.exact.system, self.exact.width
        ensemble, stepper = system.ensemble, self.exact.stepper(None)

        def correct(first: int) -> FloatArray:
            members = slice(first, first + width)
            deviations = np.pad(states[members], ((0, 0), (1, 0), (0, 0))) @ system.basis.T
            loads = np.zeros((ensemble.grid.steps, full.size, width))
            for lane, values in enumerate(ensemble.perturbation.values(draws[members])):
                seen = ensemble.grid.blend(system.offset + deviations[lane]).T
                loads[:, :, lane] = -times_wide(full.basis.T @ ensemble.pattern.matrix(values), seen).T
            for deviation, stepped in zip(deviations, by_draw(stepper.response(own=loads), width), strict=False):
                deviation[1:] = stepped @ full.basis.T - deviation[1:]
            return deviations

        for part in workers.map(correct, range(0, len(draws), width)):
            yield from part


def can_correct(system: System) -> bool:
    """Whether ``Reduced`` applies: draws start alike, and change only the stiffness, which is linear in them."""
    ensemble = system.ensemble
    return ensemble.perturbation.modes is not None and not (ensemble.variation or ensemble.starts_steady)


def reduced_solver(system: System, exact: BlockSolver) -> Direct:
    """Make the solver of a reduced system. It corrects the mean with ``exact`` where it can."""
    return Reduced(system, exact) if can_correct(system) else Direct(system)
