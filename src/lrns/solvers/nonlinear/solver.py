"""The solver of a nonlinear problem, with the factors that its blocks of draws share or make."""

from contextlib import suppress
from dataclasses import replace
from threading import RLock

import numpy as np
import scipy.sparse as sp

from lrns.arrays import FloatArray
from lrns.errors import ComputationError
from lrns.linalg.kernels.products import Compressed
from lrns.solvers import conjugate
from lrns.solvers.direct import Factor
from lrns.solvers.interface import BlockSolver, Inverse
from lrns.solvers.nonlinear import costs
from lrns.solvers.nonlinear.stepper import NonlinearStepper
from lrns.solvers.nonlinear.tangent import Factors, Inverted
from lrns.solvers.system import System

TIGHT = 1e-10  # the tolerance that stands in for an exact solve
WORTH_SHARING = 6  # passes. If a factorisation costs less, each block begins with factors of its own.


class Nonlinear(BlockSolver):
    """Solves the steps of a nonlinear problem's full model by iteration, each to the relative ``tolerance``.

    The iteration needs the inverse of a matrix near the derivative. Where factors are dear, all blocks begin with the
    one factor of the nominal draw, as the paper's series does, and make their own only if that converges slowly. Where
    they are too dear, a few steps of conjugate gradients with multigrid take their place.
    """

    def __init__(self, system: System, tolerance: float = TIGHT, width: int | None = None) -> None:
        self.system, self.tolerance = system, max(tolerance, TIGHT)
        self.width = width or costs.width(system.sizes)
        self.nodes = sp.csc_array(system.basis).indices.astype(np.int32)  # of the coordinates
        self._factors = Factors(self._invert_whole, None, costs.price(system.sizes))
        self._lock = RLock()
        self._nominal: dict[bool, tuple[FloatArray | None, Factors]] = {}  # by whether it is the steady problem's

    def stepper(self, draws: FloatArray | None) -> NonlinearStepper:
        return NonlinearStepper(self, draws)

    def invert(self, values: FloatArray, draws: FloatArray) -> Inverse:
        return self._invert_whole(values + self.system.matrix[:, None])

    def cost(self) -> float:
        return costs.seconds(self.system.sizes, self.tolerance)

    def factors(self, is_steady: bool) -> Factors:
        """The ways in which a block comes by its factors, for the steady problem or for the steps in time."""
        return self._of_nominal(is_steady)[1]

    def steady_guess(self) -> FloatArray | None:
        """The steady solution (N,) of the nominal draw, from which those of the others are sought, if it has one."""
        return self._of_nominal(True)[0]

    def _invert_whole(self, values: FloatArray) -> Inverse:
        """Invert the matrices that have these values (entries, W). The result may be rough."""
        system = self.system
        if costs.factorises(system.sizes):
            return Factor(system, values - system.matrix[:, None], strict=False)
        from lrns.solvers.multigrid import Multigrid  # PyAMG is slow to import, and small problems never need it

        starts, columns, places = system.pattern.both_triangles
        matrices, cycle = Compressed(starts, columns, values[places]), Multigrid(replace(system, matrix=values.mean(1)))
        return conjugate.Iteration(matrices, cycle, costs.INNER, np.ones(values.shape[1]))

    def _of_nominal(self, is_steady: bool) -> tuple[FloatArray | None, Factors]:
        """Solve the nominal draw's steady problem, or pose its first step, the first time that any thread asks."""
        with self._lock:
            if is_steady not in self._nominal:
                self._nominal[is_steady] = None, self._factors
                if self.system.ensemble.perturbation.terms:
                    with suppress(ComputationError):  # the draws may have solutions all the same
                        self._nominal[is_steady] = self._prepare(is_steady)
            return self._nominal[is_steady]

    def _prepare(self, is_steady: bool) -> tuple[FloatArray | None, Factors]:
        shares = costs.factorises(self.system.sizes) and self._factors.price >= WORTH_SHARING
        if not (is_steady or shares):
            return None, self._factors
        block = self.stepper(None)
        equations = block.nonlinear
        if is_steady:
            block.solve_steady(block.iteration(True), None)
        else:
            next(block.states(numbers=1))
        if not shares:
            return equations.field[:, 0].copy(), self._factors
        with np.errstate(all="ignore"):
            slopes = equations.slopes()
        values = equations.tangent(slopes)
        factor = self._invert_whole(values)
        assert isinstance(factor, Factor)
        factor.values = factor.values[:, 0].copy()
        shared = Inverted(factor, values[:, :1].copy(), [each[..., :1].copy() for each in slopes], equations.shift)
        return equations.field[:, 0].copy(), self._factors._replace(shared=shared)
