"""A control problem made ready: its job, its objective under the chosen solver, and the mean coefficient's optimum."""

from functools import cached_property

from lrns.analysis.pipeline import PreparedProblem
from lrns.arrays import FloatArray
from lrns.assembly import Model
from lrns.assembly.draws import require_elliptic
from lrns.control.descent import Descent
from lrns.control.design import design_of
from lrns.control.objective import Objective
from lrns.errors import InputError
from lrns.linalg.workers import Workers
from lrns.problem.control import Control, Risk
from lrns.problem.models import Problem
from lrns.solvers.choice import likely_method, limits_of, series_solver, uses_series
from lrns.solvers.full import accelerated_solver, exact_solver
from lrns.solvers.interface import BlockSolver
from lrns.solvers.system import full_system

PASSES = 4  # roughly, how many forward runs a reduced basis saves in one optimisation
FEW_DRAWS = 128  # up to here, auto does not try a reduced basis
SMOOTHING = 0.01


def by_backward_euler(problem: Problem) -> Problem:
    """The problem as control sees it, (4.16)."""
    if problem.control is None:
        raise InputError("control", 'is missing; add one such as {target: "x * y", beta: 1.0e-3}')
    if problem.sampling.tolerance is not None:
        raise InputError(
            "sampling.tolerance", "a control is designed for a fixed sample; give sampling.samples instead"
        )
    if problem.control.gradient == "per-step" and problem.solver.method == "reduced":
        raise InputError(
            "control.gradient", "per-step is the paper's variant; use it with solver.method direct or lrns"
        )
    if problem.solver.rank is not None:
        raise InputError("solver.rank", "control finds the size of its basis itself; give solver.tolerance instead")
    changes = {"time.scheme": "backward-euler", "time.damped_start": None}
    return problem if problem.time is None else problem.with_changes(changes)


class PreparedControl:
    """``exact`` is the objective under the direct solver, and ``chosen`` that under the problem's full-size solver."""

    def __init__(
        self, problem: Problem, workers: Workers, model: Model | None = None, basis: FloatArray | None = None
    ) -> None:
        self.job = job = PreparedProblem(by_backward_euler(problem), workers, model)
        assert problem.control is not None
        self.settings: Control = problem.control
        self.notes: list[str] = []
        time = problem.time
        if time and time.scheme != "backward-euler" and ("scheme" in time.model_fields_set or time.damped_start):
            self.notes.append(
                "Control is stepped by backward Euler, in place of the Crank-Nicolson that `time` asks for."
            )
        self.design = design_of(job.model, self.settings)
        require_elliptic(job.ensemble, job.draws, 0, job.draws.count)
        system, asked = full_system(job.ensemble, workers), problem.solver
        self.tolerance = limits_of(asked).mean
        self.method = likely_method(system, PASSES * job.draws.count, asked)[0]
        plain = job.draws.count <= FEW_DRAWS or self.settings.gradient == "per-step"
        if asked.method == "auto" and (plain or self.method == "lrns"):
            self.method = "direct"

        self.exact = Objective(self.design, exact_solver(system), job.draws, self.settings.risk, workers)
        self.exact.risk = self._risk(self.settings.risk)
        self.chosen, self.basis = self.exact, None
        if self.method == "lrns":
            solver: BlockSolver
            if uses_series(asked):
                plan, series = series_solver(system, job.draws, asked, basis)
                series.require_convergence(job.draws, 0, job.draws.count, workers)
                solver, self.basis = series, plan.basis
            else:
                solver = accelerated_solver(system, min(self.tolerance, self.settings.tolerance) / 100)
            self.chosen = Objective(self.design, solver, job.draws, self.exact.risk, workers)

    @cached_property
    def nominal_control(self) -> FloatArray:
        """The optimum for the mean coefficient."""
        nominal = self.exact.on(None)
        descent = Descent.begin(nominal)
        newton = self.settings.model_copy(update={"method": "newton", "max_iterations": 100})
        descent.run(nominal, newton, min(self.settings.tolerance, 1e-3))
        return descent.point.control

    def _risk(self, risk: Risk) -> Risk:
        if risk.measure != "cvar" or risk.smoothing is not None:
            return risk
        cost = float(self.exact.on(None).costs(self.nominal_control)[0])
        return risk.model_copy(update={"smoothing": SMOOTHING * cost if cost > 0 else 1e-12})
