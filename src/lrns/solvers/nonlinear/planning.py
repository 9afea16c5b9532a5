"""What the methods do with a nonlinear problem: ``lrns`` stops its iteration at a checked tolerance, or they refuse."""

from lrns.errors import InputError
from lrns.solvers.accuracy.held_out import check_full_solver
from lrns.solvers.accuracy.limits import Errors
from lrns.solvers.costs import Sizes
from lrns.solvers.method import Choice, Request, with_errors
from lrns.solvers.nonlinear import costs
from lrns.solvers.nonlinear.solver import TIGHT, Nonlinear
from lrns.solvers.plan import Plan

TIGHTENING = 5


def first_tolerance(limits: Errors) -> float:
    """The tolerance of the iteration that is tried first for these limits."""
    return max(min(limits.mean, limits.variance / 100), TIGHT)


def draw_seconds(sizes: Sizes, limits: Errors) -> float:
    """The seconds that one draw takes within these limits."""
    return costs.seconds(sizes, first_tolerance(limits))


def plan_iteration(name: str, request: Request) -> Choice | None:
    """Tighten the iteration until the pilots show half of the limits at most. Return None if it must be exact."""
    limits, pilots, tolerance = request.limits, request.pilots(), first_tolerance(request.limits)
    while tolerance > TIGHT:
        solver = Nonlinear(request.system, tolerance)
        errors = check_full_solver(pilots, solver, request.draws.count)
        if errors.within(limits, 1 / 2):
            return with_errors(Plan(name, request.system.size, accuracy=tolerance), errors, pilots), solver
        excess = max(2 * error / limit for error, limit in zip(errors, limits, strict=True))
        tolerance /= min(max(TIGHTENING, excess), TIGHTENING**3)
    return None


def refusal(key: str, what: str) -> InputError:
    """Make the error of a method that rests on linear equations."""
    return InputError(
        key,
        f"{what} needs a linear problem, and this one has radiation, or a coefficient or capacity that depends on u; "
        "use solver: {method: auto}, with a tolerance if you like",
    )
