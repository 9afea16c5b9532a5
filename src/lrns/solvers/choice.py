"""The choice of a run's method, and its plan. A method that gives up leaves the run to the exact one."""

from dataclasses import replace

from lrns.assembly.draws import require_elliptic
from lrns.errors import ComputationError, InputError
from lrns.problem.methods import Solver
from lrns.solvers.accuracy.limits import DEVIATION_TOLERANCE, uses_series
from lrns.solvers.costs import Sizes
from lrns.solvers.method import Choice, Method, Request
from lrns.solvers.nonlinear.planning import refusal
from lrns.solvers.plan import Plan
from lrns.solvers.registry import EXACT_METHOD, candidates


def likely_method(sizes: Sizes, count: int, settings: Solver) -> tuple[Method, float]:
    """The method that a run of ``count`` draws tries first, and the seconds that it should take on one core.

    Raises ``InputError`` if the settings name a method that is unknown, or that cannot run a problem of these sizes.
    """
    methods = candidates(settings.method)
    if sizes.terms == 0:
        return EXACT_METHOD, EXACT_METHOD.seconds(sizes, 1, settings)
    if len(methods) > 1:
        methods = [method for method in methods if _is_open_to_auto(method, sizes, count, settings)]
    method = min(methods, key=lambda each: each.seconds(sizes, count, settings))
    _require_support(method, sizes, settings)
    return method, method.seconds(sizes, count, settings)


def choose(request: Request, strict: bool = True) -> Choice:
    """Plan a run: check its draws, choose its method, and let that fit and check a solver.

    Without ``strict``, a method that can do so runs whatever the draws, and estimates no error.
    """
    method = likely_method(request.system.sizes, request.expected, request.settings)[0]
    if not strict and (choice := method.plan_unchecked(request)) is not None:
        return choice
    require_elliptic(request.system.ensemble, request.draws, 0, request.draws.count)
    try:
        if (choice := method.plan(request)) is not None:
            return _with_note_on_outputs(choice[0]), choice[1]
    except ComputationError:  # a pilot draw broke down; whether the run's own draws do, the exact solver will show
        if method is EXACT_METHOD or uses_series(request.settings):
            raise
    (plan, solver), used = EXACT_METHOD.plan(request), sum(pilots.used for pilots in request.issued)
    note = f"{method.failure} on {used} pilot draws, so the run fell back to {plan.method}."
    return replace(plan, pilots=used, notes=[note]), solver


def _with_note_on_outputs(plan: Plan) -> Plan:
    """Say so if an output's deviation is in doubt, as it can be where a given order or rank fixes the work."""
    if plan.output_deviation_error_estimate <= DEVIATION_TOLERANCE:
        return plan
    note = (
        f"With this order or rank, an output's deviation may be off by {plan.output_deviation_error_estimate:.0%}. "
        "Raise it, or give solver.tolerance in its place."
    )
    return replace(plan, notes=[*plan.notes, note])


def _require_support(method: Method, sizes: Sizes, settings: Solver) -> None:
    if sizes.is_nonlinear and not method.solves_nonlinear:
        raise refusal("solver.method", method.name)
    method.require_support(sizes, settings)


def _is_open_to_auto(method: Method, sizes: Sizes, count: int, settings: Solver) -> bool:
    try:
        _require_support(method, sizes, settings)
    except InputError:
        return False
    return method.is_worth_trying(sizes, count, settings)
