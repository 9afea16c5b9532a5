"""The objective as functions of one flat vector, for ``scipy.optimize``."""

import numpy as np
from scipy.optimize import Bounds

from lrns.arrays import FloatArray
from lrns.control.objective import Objective, Point
from lrns.control.preparation import PreparedControl
from lrns.control.reduction import fitted
from lrns.linalg.workers import Workers, working
from lrns.problem.models import Problem


class FlatObjective:
    """``x`` holds the control step by step; ``shape`` is (steps, nodes of the region or actuators)."""

    def __init__(self, model: Objective, threads: int | None = None) -> None:
        self._model = model
        self._threads = threads
        self._last: Point | None = None
        self.shape = model.design.lower.shape
        self.x0 = model.design.start().ravel()
        self.bounds = Bounds(model.design.lower.ravel(), model.design.upper.ravel())

    def value(self, x: FloatArray) -> float:
        return self._at(x).value

    def gradient(self, x: FloatArray) -> FloatArray:
        return self._at(x).gradient.flatten()

    def hessian_product(self, x: FloatArray, direction: FloatArray) -> FloatArray:
        point = self._at(x)
        with working(self._threads) as self._model.workers:
            return self._model.hessian_product(point, np.reshape(direction, self.shape).astype(float)).ravel()

    def _at(self, x: FloatArray) -> Point:
        control = np.array(x, float).reshape(self.shape)
        if self._last is None or not np.array_equal(control, self._last.control):
            with working(self._threads) as self._model.workers:
                self._last = self._model.at(control)
        return self._last


def objective(problem: Problem, *, threads: int | None = None) -> FlatObjective:
    """The problem's objective under its solver; ``auto`` means ``direct`` here.

    With ``reduced``, the basis is fitted once, at the mean coefficient's optimum, and nothing is verified.
    """
    with working(1):
        setting = PreparedControl(problem, Workers())
        model = setting.chosen
        if problem.solver.method == setting.method == "reduced":
            model = fitted(setting.exact, setting.nominal_control, 1, setting.tolerance)
    return FlatObjective(model, threads)
