"""The iteration of Algorithm 4, with its history and its checkpoint."""

from dataclasses import dataclass, field
from typing import Any

from lrns.assembly.norms import ratio
from lrns.control.objective import Objective, Point
from lrns.control.optimisers import BATCHES, STEPS, Memory
from lrns.problem.control import Control
from lrns.results.checkpoint import Checkpoint


@dataclass
class Descent:
    """All that an optimisation needs in order to go on. ``scale`` is the residual at the first control."""

    point: Point
    scale: float
    history: list[dict[str, Any]] = field(default_factory=list)
    memory: Memory = field(default_factory=dict)

    @classmethod
    def begin(cls, objective: Objective) -> "Descent":
        point = objective.at(objective.design.start())
        descent = cls(point, objective.design.residual(point.control, point.gradient))
        descent.move(objective, point, 0)
        return descent

    @classmethod
    def resume(cls, saved: Checkpoint) -> "Descent | None":
        if (record := saved.load("control")) is None:
            return None
        header, arrays = record
        point = Point(arrays.pop("control"), header["value"], arrays.pop("gradient"))
        return cls(point, header["scale"], header["history"], arrays)

    @property
    def iterations(self) -> int:
        return self.history[-1]["iteration"]

    @property
    def residual(self) -> float:
        return self.history[-1]["residual"]

    def save(self, saved: Checkpoint) -> None:
        header = {"value": self.point.value, "scale": self.scale, "history": self.history}
        saved.save("control", header, self.memory | {"control": self.point.control, "gradient": self.point.gradient})

    def move(self, objective: Objective, point: Point, iteration: int) -> None:
        """Record a point; in place of the last one if the iteration is the same."""
        residual = ratio(objective.design.residual(point.control, point.gradient), self.scale)
        value = point.value - float((objective.defect * point.control).sum())
        self.point = point
        self.history = [row for row in self.history if row["iteration"] != iteration]
        self.history.append({"iteration": iteration, "objective": value, "residual": residual})

    def run(self, objective: Objective, settings: Control, tolerance: float, saved: Checkpoint | None = None) -> None:
        """Iterate until the relative residual is within the tolerance, or nothing more can be done.

        No step raises the objective, so the last point is the best.
        """
        while self.residual > tolerance and self.iterations < settings.max_iterations:
            if saved is not None:
                self.save(saved)
                objective.workers.report("iterations", self.iterations, None)
            point = STEPS[settings.method](objective, self.point, self.memory, settings, tolerance * self.scale)
            if point is None:
                break
            self.move(objective, point, self.iterations + (BATCHES if settings.method == "sgd" else 1))
        if saved is not None:
            self.save(saved)
