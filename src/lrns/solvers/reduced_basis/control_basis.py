"""A reduced basis for optimal control, which serves both the state and its adjoint near one control."""

import numpy as np

from lrns.arrays import FloatArray
from lrns.inputs.draws import Draws
from lrns.linalg.workers import Workers
from lrns.solvers.accuracy.trajectories import Trajectory
from lrns.solvers.direct import Direct
from lrns.solvers.interface import BlockSolver
from lrns.solvers.method import StatesAndAdjoints
from lrns.solvers.reduced_basis.pod import Snapshots
from lrns.solvers.stepper import BlockStepper
from lrns.solvers.system import reduced_system

FIRST_PILOTS = 16
FIRST_RANK = 64
GROWTH = 1.6  # of the rank, with each fit that has failed


def fit_to_control(
    exact: BlockSolver, draws: Draws, solutions: StatesAndAdjoints, effort: int, tolerance: float, workers: Workers
) -> BlockSolver:
    """Fit a basis to the exact states and adjoints of pilot draws, and return the solver on it.

    Each step of ``effort`` doubles the pilots and enlarges the basis. The offset is the state with the mean
    coefficient. The adjoint has no offset, so its mean part is weighted up among the snapshots.
    """
    system = exact.system
    rank = min(int(FIRST_RANK * GROWTH**effort), system.size)
    pilots = draws.apart("pilot").take(0, max(FIRST_PILOTS * 2**effort, rank // system.ensemble.grid.steps))
    scale = np.sqrt(system.basis.T @ system.ensemble.gram.diagonal())

    def from_first_level(block: BlockStepper) -> tuple[FloatArray, FloatArray]:
        states, adjoints = solutions(block)
        return states if system.first_level else np.concatenate([block.initial[None], states]), adjoints

    state, adjoint = (np.ascontiguousarray(part[:, :, 0]) for part in from_first_level(exact.stepper(None)))
    sizes = [float(np.linalg.norm(part * scale)) or 1.0 for part in (state, adjoint)]

    def shapes(first: int) -> FloatArray:
        block = exact.stepper(pilots[first : first + exact.width])
        parts = zip(from_first_level(block), (state, adjoint), sizes, strict=True)
        fields = [(found[:, :, lane] - mean) / size for found, mean, size in parts for lane in range(block.count)]
        return np.vstack([Trajectory.of(rows, scale, min(1e-2, 100 * tolerance)).shapes for rows in fields])

    snapshots = Snapshots(system)
    snapshots.add(Trajectory.of(adjoint * (10 * len(pilots) / sizes[1]), scale, tolerance / 10).shapes, rank)
    for part in workers.map(shapes, range(0, len(pilots), exact.width)):
        snapshots.add(part, 8 * rank)
    offset = system.lift(np.vstack([system.initial, state])[1 - system.first_level :], slice(None))
    return Direct(
        reduced_system(system.ensemble, system.basis @ snapshots.basis(rank), offset, tolerance / 10, workers)
    )
