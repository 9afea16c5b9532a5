"""The solvers of the full model that need no fitting: the exact one, and LRNS to a tolerance."""

from lrns.solvers import costs
from lrns.solvers.conjugate import ConjugateGradients, iteration_cost
from lrns.solvers.costs import Sizes
from lrns.solvers.direct import Direct, Factor
from lrns.solvers.interface import BlockSolver
from lrns.solvers.system import System

EXACT = 1e-12  # the relative error of an iterative solve that stands in for a factorisation
LARGEST_FACTOR = 40_000_000  # entries; a block of such factors takes 1.3 GB
FACTOR_PACE = 1.1  # iterations per digit with the mean matrix's factor, for a moderate random part
MULTIGRID_PACE = 3.0
MULTIGRID_ENTRIES = 7  # read by one cycle, per entry of the pattern


def exact_solver(system: System, accuracy: float = EXACT, strict: bool = True) -> BlockSolver:
    """A factorisation for each draw or, where that costs more, conjugate gradients with multigrid to ``accuracy``."""
    return Direct(system, strict) if _factorises(system.sizes, accuracy) else _with_multigrid(system, accuracy)


def exact_cost(sizes: Sizes, accuracy: float) -> float:
    """The seconds that ``exact_solver`` takes for one draw."""
    return costs.direct(sizes) if _factorises(sizes, accuracy) else _multigrid_cost(sizes, accuracy)


def exact_numbers(sizes: Sizes) -> float:
    """The floats that ``exact_solver`` holds for one block of draws."""
    if _factorises(sizes, EXACT):
        return Direct.width * (sizes.factor_entries + 2 * sizes.free_entries + 6 * sizes.unknowns)
    return iteration_numbers(sizes)


def iteration_numbers(sizes: Sizes) -> float:
    """The floats that an iteration holds for one block of draws: their matrices, and a dozen vectors."""
    return ConjugateGradients.width * (4 * sizes.free_entries + 12 * sizes.unknowns)


def _factorises(sizes: Sizes, accuracy: float) -> bool:
    return sizes.factor_entries <= LARGEST_FACTOR and costs.direct(sizes) <= _multigrid_cost(sizes, accuracy)


def _multigrid_cost(sizes: Sizes, accuracy: float) -> float:
    return iteration_cost(sizes, MULTIGRID_ENTRIES * sizes.free_entries, MULTIGRID_PACE, accuracy)


def accelerated_solver(system: System, tolerance: float) -> ConjugateGradients:
    """Conjugate gradients on the factor of the mean matrix, or on multigrid if that factor is too large."""
    if system.symbolic_factor.entries > LARGEST_FACTOR:
        return _with_multigrid(system, tolerance)
    factor = Factor.of_mean(system)
    return ConjugateGradients(
        system, lambda block: factor.solve(block.copy()), tolerance, system.symbolic_factor.entries, FACTOR_PACE
    )


def accelerated_cost(sizes: Sizes, tolerance: float) -> float:
    """The seconds that ``accelerated_solver`` takes for one draw, at most."""
    return iteration_cost(sizes, sizes.factor_entries, FACTOR_PACE, tolerance)


def _with_multigrid(system: System, tolerance: float) -> ConjugateGradients:
    from lrns.solvers.multigrid import Multigrid  # PyAMG is slow to import, and small problems never need it

    return ConjugateGradients(
        system, Multigrid(system), tolerance, MULTIGRID_ENTRIES * len(system.pattern), MULTIGRID_PACE
    )
