"""The solvers of the full model that need no fitting: the exact one, and LRNS to a tolerance."""

from lrns.solvers.conjugate import ConjugateGradients, iteration_cost
from lrns.solvers.direct import Direct, Factor
from lrns.solvers.interface import BlockSolver
from lrns.solvers.system import System

EXACT = 1e-12  # the relative error of an iterative solve that stands in for a factorisation
LARGEST_FACTOR = 40_000_000  # entries; a block of such factors takes 1.3 GB
FACTOR_PACE = 1.1  # iterations per digit with the mean matrix's factor, for a moderate random part
MULTIGRID_PACE = 3.0
MULTIGRID_ENTRIES = 7  # read by one cycle, per entry of the pattern


def exact_solver(system: System, accuracy: float = EXACT, strict: bool = True) -> BlockSolver:
    """A factorisation per draw or, where that costs more, conjugate gradients with multigrid to ``accuracy``."""
    if Direct(system).cost() <= exact_cost(system, accuracy) and system.symbolic_factor.entries <= LARGEST_FACTOR:
        return Direct(system, strict)
    return _with_multigrid(system, accuracy)


def exact_cost(system: System, accuracy: float) -> float:
    multigrid = iteration_cost(system, MULTIGRID_ENTRIES * len(system.pattern), MULTIGRID_PACE, accuracy)
    return min(Direct(system).cost(), multigrid) if system.symbolic_factor.entries <= LARGEST_FACTOR else multigrid


def accelerated_solver(system: System, tolerance: float) -> ConjugateGradients:
    """Conjugate gradients on the factor of the mean matrix, or on multigrid if that factor is too large."""
    if system.symbolic_factor.entries > LARGEST_FACTOR:
        return _with_multigrid(system, tolerance)
    factor = Factor.of_mean(system)
    return ConjugateGradients(
        system, lambda block: factor.solve(block.copy()), tolerance, system.symbolic_factor.entries, FACTOR_PACE
    )


def accelerated_cost(system: System, tolerance: float) -> float:
    """What ``accelerated_solver(system, tolerance).cost()`` would be, at most."""
    return iteration_cost(system, system.symbolic_factor.entries, FACTOR_PACE, tolerance)


def _with_multigrid(system: System, tolerance: float) -> ConjugateGradients:
    from lrns.solvers.multigrid import Multigrid  # PyAMG is slow to import, and small problems never need it

    return ConjugateGradients(
        system, Multigrid(system), tolerance, MULTIGRID_ENTRIES * len(system.pattern), MULTIGRID_PACE
    )
