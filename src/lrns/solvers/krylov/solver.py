"""The Krylov solver: one factor for each draw, and as many solves with it as that draw's error bound asks for."""

import math
from collections.abc import Iterator
from copy import copy

import numpy as np

from lrns.arrays import FloatArray
from lrns.errors import ComputationError
from lrns.linalg.small_spaces import Schedule
from lrns.solvers.direct import Direct
from lrns.solvers.expansion import Expansion
from lrns.solvers.krylov import costs
from lrns.solvers.krylov.space import Attempt, KrylovSpace
from lrns.solvers.stepper import CHUNK, BlockStepper
from lrns.solvers.system import System

FINEST = 1e-12  # rounding hides smaller errors
COARSEST = 0.1
GROWTH = 1.15  # between the numbers of vectors at which the error is bounded
TUNING_ACCURACY = 1e-5  # the finest at which shifts are compared
MOST_CONTRAST = 1e8  # of the capacity, that is allowed for


class Krylov(Direct):
    """Solves each draw on a Krylov space of its own, which grows from ``size`` vectors until it is accurate enough.

    At every reported step the error is then at most ``accuracy`` times the largest change from the initial state. That
    holds in the L2 norm, and in the energy norm too if there are outputs. A block that gets no such bound is stepped.
    """

    expands = True

    def __init__(self, system: System, accuracy: float, shift: float, size: int) -> None:
        super().__init__(system)
        assert system.load_profiles is not None
        grid, ensemble = system.ensemble.grid, system.ensemble
        self.accuracy, self.shift, self.size = float(np.clip(accuracy, FINEST, COARSEST)), shift, size
        watched = np.isin(np.arange(1, grid.steps + 1), grid.reported)
        self.schedule = Schedule(system.load_profiles, grid.shifts, grid.theta, watched)
        self._shared = system.load_profiles.T @ system.loads
        # The norm of G gives too little weight to a material of low capacity.
        capacity = (ensemble.mass.diagonal() / ensemble.gram.diagonal())[ensemble.free]
        contrast = capacity.max() / max(capacity.min(), capacity.max() / MOST_CONTRAST)
        self._gains = np.array([[ensemble.quantities is not None and bool(ensemble.quantities.names)], [contrast**0.5]])

    @classmethod
    def tuned(cls, system: System, accuracy: float, draw: FloatArray) -> "Krylov | None":
        """Solve one draw with another shift in each lane, and make the solver with the shift that gets there first.

        Returns None if none does. A good shift lies between the rates of the whole run and of its shortest step.
        """
        grid = system.ensemble.grid
        highest = max(4 / np.diff(grid.times).min(), 2 * grid.shift)
        shifts = np.geomspace(np.sqrt(highest / grid.levels[-1]) / 2, highest, cls.width)
        trial = cls(system, max(accuracy, TUNING_ACCURACY), highest, 0)
        space = trial.space(trial.stepper(draw[None]), shifts)
        for attempt, errors in trial.attempts(space):
            if errors.min() <= trial.accuracy:
                trial.shift, trial.size = float(shifts[errors.argmin()]), attempt.modes.shape[1]
                return trial.at_accuracy(accuracy)
        return None

    def at_accuracy(self, accuracy: float) -> "Krylov":
        other = copy(self)
        other.accuracy = float(np.clip(accuracy, FINEST, COARSEST))
        other.size = round(self.size * math.log(other.accuracy) / math.log(self.accuracy))
        return other

    def fit_size(self, draws: FloatArray) -> bool:
        """Let the spaces start from the size that is enough for half of these draws, and tell whether there is one."""
        self.size //= 2
        space = self.space(self.stepper(draws))
        for attempt, errors in self.attempts(space):
            if np.median(errors) <= self.accuracy:
                self.size = attempt.modes.shape[1]
                return True
        return False

    def space(self, block: BlockStepper, shifts: FloatArray | None = None) -> KrylovSpace:
        """Start the space of a block, with the solver's shift unless each lane is given one."""
        shifts = np.full(self.width, self.shift) if shifts is None else shifts
        return KrylovSpace(block, self.schedule, self._shared, shifts, 3 * self.size // 2 + 4)

    def attempts(self, space: KrylovSpace) -> Iterator[tuple[Attempt, FloatArray]]:
        """Solve on ever more vectors, and give each attempt with the error of each lane."""
        most = costs.most_vectors(self.system.sizes)
        size = min(max(self.size, 2 * space.width), most)
        while size <= most:
            attempt = space.attempt(size)
            if not np.isfinite(attempt.errors).all():
                return
            yield attempt, (self._gains * attempt.errors).max(axis=0)
            size = max(math.ceil(GROWTH * size), size + space.width + 1)

    def expand(self, block: BlockStepper) -> Expansion | None:
        """Solve a block. Each lane keeps its first attempt that is accurate enough, whatever the others need."""
        kept: dict[int, Attempt] = {}
        try:
            space = self.space(block)
            for attempt, errors in self.attempts(space):
                kept = dict.fromkeys(np.flatnonzero(errors <= self.accuracy).tolist(), attempt) | kept
                if len(kept) == self.width:
                    return space.expansion([kept[lane] for lane in range(self.width)])
        except (ComputationError, np.linalg.LinAlgError):  # stepping will show whether the draw itself is at fault
            pass
        return None

    def stepper(self, draws: FloatArray | None) -> "KrylovStepper":
        return KrylovStepper(self, draws)

    def cost(self) -> float:
        return costs.seconds_with(self.system.sizes, self.size)


class KrylovStepper(BlockStepper):
    """Gives the states of a block from its expansion. Under other loads than the system's, it steps as usual."""

    solver: Krylov
    _is_expanded = False
    _expansion: Expansion | None = None

    def expansion(self) -> Expansion | None:
        if not self._is_expanded:
            self._expansion, self._is_expanded = self.solver.expand(self), True
        return self._expansion

    def states(self, loads: FloatArray | None = None, numbers: int = CHUNK) -> Iterator[tuple[int, FloatArray]]:
        if loads is not None or (expansion := self.expansion()) is None:
            yield from super().states(loads, numbers)
            return
        stop, length = self.system.ensemble.grid.steps + 1, max(numbers // expansion.vectors[0].size, 1)
        for first in range(1, stop, length):
            yield first, expansion.at(np.arange(first, min(first + length, stop)))
