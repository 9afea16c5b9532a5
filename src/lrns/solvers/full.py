"""The solvers of the full model that need no fitting: the exact one, and LRNS to a tolerance."""

from collections.abc import Callable
from functools import partial

import numpy as np

from lrns.solvers import costs
from lrns.solvers.conjugate import ByFactor, ConjugateGradients, Preconditioner, iteration_cost
from lrns.solvers.costs import Sizes
from lrns.solvers.direct import Direct
from lrns.solvers.interface import BlockSolver
from lrns.solvers.nonlinear import costs as nonlinear_costs
from lrns.solvers.nonlinear.solver import TIGHT, Nonlinear
from lrns.solvers.system import System

EXACT = 1e-12  # the relative error of an iterative solve that stands in for a factorisation
LARGEST_FACTOR = 40_000_000  # entries; a block of such factors takes 1.3 GB
FACTOR_PACE = 1.1  # iterations per digit with the mean matrix's factor, for a moderate random part
MULTIGRID_PACE = 3.0
MULTIGRID_ENTRIES = 7  # read by one cycle, per entry of the pattern
MOST_PRECONDITIONERS = 12


def exact_solver(system: System, accuracy: float = EXACT, strict: bool = True) -> BlockSolver:
    """A factorisation for each draw or, where that costs more, conjugate gradients with multigrid to ``accuracy``.

    A nonlinear problem gets its iteration, converged tightly.
    """
    if system.sizes.is_nonlinear:
        return Nonlinear(system)
    return Direct(system, strict) if _factorises(system.sizes, accuracy) else _with_multigrid(system, accuracy)


def exact_cost(sizes: Sizes, accuracy: float) -> float:
    """The seconds that ``exact_solver`` takes for one draw."""
    if sizes.is_nonlinear:
        return nonlinear_costs.seconds(sizes, TIGHT)
    return costs.direct(sizes) if _factorises(sizes, accuracy) else _multigrid_cost(sizes, accuracy)


def exact_numbers(sizes: Sizes) -> float:
    """The floats that ``exact_solver`` holds for one block of draws."""
    if sizes.is_nonlinear:
        return nonlinear_costs.numbers(sizes)
    if _factorises(sizes, EXACT):
        factors = sizes.held_inverses * sizes.factor_entries
        return Direct.width * (factors + 2 * sizes.free_entries + 6 * sizes.unknowns)
    return iteration_numbers(sizes)


def iteration_numbers(sizes: Sizes) -> float:
    """The floats that an iteration holds for one block of draws: their matrices, and a dozen vectors."""
    return ConjugateGradients.width * ((2 + 2 * sizes.held_inverses) * sizes.free_entries + 12 * sizes.unknowns)


def _factorises(sizes: Sizes, accuracy: float) -> bool:
    return sizes.factor_entries <= LARGEST_FACTOR and costs.direct(sizes) <= _multigrid_cost(sizes, accuracy)


def _multigrid_cost(sizes: Sizes, accuracy: float) -> float:
    return iteration_cost(sizes, MULTIGRID_ENTRIES * sizes.free_entries, MULTIGRID_PACE, accuracy)


def accelerated_solver(system: System, tolerance: float) -> ConjugateGradients:
    """Conjugate gradients on the factor of the mean matrix, or on multigrid if that factor is too large."""
    if system.symbolic_factor.entries > LARGEST_FACTOR:
        return _with_multigrid(system, tolerance)
    return _iteration(system, partial(ByFactor, system), tolerance, system.symbolic_factor.entries, FACTOR_PACE)


def accelerated_cost(sizes: Sizes, tolerance: float) -> float:
    """The seconds that ``accelerated_solver`` takes for one draw, at most."""
    return iteration_cost(sizes, sizes.factor_entries, FACTOR_PACE, tolerance)


def _with_multigrid(system: System, tolerance: float) -> ConjugateGradients:
    from lrns.solvers.multigrid import Multigrid  # PyAMG is slow to import, and small problems never need it

    entries = MULTIGRID_ENTRIES * len(system.pattern)
    return _iteration(system, partial(Multigrid, system), tolerance, entries, MULTIGRID_PACE)


def _iteration(
    system: System, make: Callable[[float], Preconditioner], tolerance: float, entries: int, pace: float
) -> ConjugateGradients:
    """Conjugate gradients with a preconditioner for each length of step, or for a few that span their range."""
    shifts, most = list(system.ensemble.grid.spans), preconditioner_count(system.sizes, entries)
    if len(shifts) > most:
        shifts = np.geomspace(shifts[0], shifts[-1], most, endpoint=False).tolist()
    first, *others = [0.0] * system.ensemble.starts_steady + shifts
    return ConjugateGradients(system, make(first), tolerance, entries, pace, {each: make(each) for each in others})


def preconditioner_count(sizes: Sizes, entries: int) -> int:
    """The most preconditioners of so many entries that an iteration holds, for steps of different lengths."""
    return max(min(sizes.lengths, MOST_PRECONDITIONERS, 4 * LARGEST_FACTOR // entries), 1)
