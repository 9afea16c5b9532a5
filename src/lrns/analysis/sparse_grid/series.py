"""One step of the Neumann series on top of the interpolant, which gains a degree in all the inputs for no solve.

Where a draw Y only adds the sum of Y_i A_i to the stiffness, its reduced solution obeys x = S(b(Y) - sum of Y_i A_i x),
with b linear and S the march of the mean problem. With the interpolant p on the right, this is a polynomial that misses
x by only S(A_m (x - p)). It is linear in Y and in the products Y_i p, so their sums over a replicate are all it needs.
"""

import numpy as np

from lrns.analysis.evaluator import Evaluator
from lrns.arrays import FloatArray
from lrns.linalg.time_profiles import time_profile
from lrns.solvers.accuracy.trajectories import by_draw
from lrns.solvers.stepper import blocks

MOST_SUMS = 4096  # replicates times terms
PROFILE_POINTS = 64  # whose solutions show how the others change in time


class SeriesStep:
    """Takes the step for a solver that ``suits``. The interpolant is kept to a relative ``accuracy`` in time.

    A control variate need only have a known mean, so cutting it down to a few profiles in time adds no bias.
    """

    def __init__(self, evaluator: Evaluator, accuracy: float) -> None:
        self.solver, self.system, self.accuracy = evaluator.solver, evaluator.system, accuracy
        units = list(blocks(self.solver, np.eye(self.system.ensemble.perturbation.terms)))
        values = np.hstack([block.terms.values[:, : block.count] for block in units])
        self.matrices = np.vstack([self.system.pattern.matrix(mode).toarray() for mode in values.T])  # (terms k, k)
        self.coupling = np.concatenate([block.terms.coupling[..., : block.count] for block in units], axis=2)
        self._profile: FloatArray = np.zeros((0, 0))
        self._shapes: FloatArray = np.zeros((0, 0, 0))

    @staticmethod
    def suits(evaluator: Evaluator) -> bool:
        """Whether the solver works in a small space, on a stiffness that is linear in the draw."""
        sums = evaluator.draws.replicates * evaluator.system.ensemble.perturbation.terms
        return evaluator.solver.corrects_mean and evaluator.draws.inputs is None and sums <= MOST_SUMS

    def __call__(self, states: FloatArray, weights: FloatArray) -> FloatArray:
        """What each replicate's sum of the improved polynomial lacks of its expectation: (replicates, levels, k).

        ``states`` (points, levels, k) are the grid's, and ``weights`` (replicates, terms, points) make of any function
        f there what the replicate's sum of Y_i times its interpolant lacks.
        """
        system, grid, width = self.system, self.system.ensemble.grid, self.solver.width
        products = np.tensordot(weights, self._compressed(states), 1).transpose(0, 2, 1, 3)
        pulls = products.reshape(*products.shape[:2], -1) @ self.matrices
        own = (self.coupling @ weights.sum(axis=2).T).transpose(2, 0, 1)
        loads = system.profile[: grid.steps] @ own - grid.blend(self._profile) @ pulls
        stepper, found = self.solver.stepper(None), np.zeros((len(weights), *states.shape[1:]))
        for first in range(0, len(found), width):
            lanes, part = (first + np.arange(width)) % len(found), found[first : first + width]
            part[:, 1:] = by_draw(stepper.response(own=loads[lanes].transpose(1, 2, 0)), len(part))
        return found

    def _compressed(self, states: FloatArray) -> FloatArray:
        """The shapes (points, profiles, k) that go with the profiles in time."""
        if len(self._shapes) < min(len(states), PROFILE_POINTS):
            self._profile = time_profile(np.hstack(list(states[:PROFILE_POINTS])), None, self.accuracy)
            self._shapes = np.zeros((0, self._profile.shape[1], states.shape[2]))
        self._shapes = np.concatenate([self._shapes, self._profile.T @ states[len(self._shapes) :]])
        return self._shapes
