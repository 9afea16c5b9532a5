"""The method ``direct`` solves every draw exactly. The other methods are measured against it, and fall back on it."""

from lrns.linalg.workers import Workers
from lrns.problem.methods import Solver
from lrns.solvers.costs import Sizes
from lrns.solvers.full import EXACT, exact_cost, exact_numbers, exact_solver
from lrns.solvers.interface import BlockSolver
from lrns.solvers.method import Choice, Method, Request
from lrns.solvers.plan import Plan
from lrns.solvers.system import System


class DirectMethod(Method):
    """Monte Carlo finite elements with a factorisation for each draw. It fits nothing and has no error to estimate."""

    name = "direct"
    solves_nonlinear = True

    def restore(self, plan: Plan, system: System, workers: Workers) -> BlockSolver:
        return exact_solver(system)

    def plan(self, request: Request) -> Choice:
        return Plan(self.name), exact_solver(request.system)

    def plan_unchecked(self, request: Request) -> Choice:
        return Plan(self.name), exact_solver(request.system, strict=False)

    def seconds(self, sizes: Sizes, count: int, settings: Solver) -> float:
        return count * exact_cost(sizes, EXACT)

    def numbers(self, sizes: Sizes, settings: Solver, threads: int) -> float:
        return threads * exact_numbers(sizes)
