"""The choice of a run's method, and its plan. A method that gives up leaves the run to the next best."""

import math
from dataclasses import replace
from itertools import pairwise

from lrns.assembly.draws import require_elliptic
from lrns.errors import ComputationError, InputError
from lrns.problem.methods import Solver
from lrns.solvers.accuracy.limits import DEVIATION_TOLERANCE, uses_series
from lrns.solvers.costs import Sizes
from lrns.solvers.method import Choice, Method, Request
from lrns.solvers.nonlinear.planning import refusal
from lrns.solvers.plan import Plan
from lrns.solvers.registry import EXACT_METHOD, candidates


def ranked_methods(sizes: Sizes, count: int, settings: Solver) -> list[tuple[Method, float]]:
    """The methods that the settings allow for ``count`` draws, quickest first, each with its seconds on one core.

    Raises ``InputError`` if the settings name a method that is unknown, or that cannot run a problem of these sizes.
    """
    methods = candidates(settings.method)
    if sizes.terms == 0:
        methods, count = [EXACT_METHOD], 1
    elif len(methods) > 1:
        methods = [method for method in methods if _is_open_to_auto(method, sizes, count, settings)]
    else:
        _require_support(methods[0], sizes, settings)
    return sorted(((each, each.forecast(sizes, count, settings)) for each in methods), key=lambda pair: pair[1])


def likely_method(sizes: Sizes, count: int, settings: Solver) -> tuple[Method, float]:
    """The method that a run tries first, which is the first of ``ranked_methods``, and its seconds."""
    return ranked_methods(sizes, count, settings)[0]


def choose(request: Request, strict: bool = True) -> Choice:
    """Plan a run: check its draws, choose its method, and let that fit and check a solver.

    Without ``strict``, a method that can do so runs whatever the draws, and estimates no error.
    """
    sizes = replace(request.system.sizes, kept_levels=len(request.levels))
    ranked = ranked_methods(sizes, request.expected, request.settings)
    if not strict and (choice := ranked[0][0].plan_unchecked(request)) is not None:
        return choice
    require_elliptic(request.system.ensemble, request.draws, 0, request.draws.count)
    failures, used = [], 0
    for (method, _), (_, rival_seconds) in pairwise([*ranked, (EXACT_METHOD, math.inf)]):
        attempt = replace(request, rival_seconds=rival_seconds)
        if (choice := _attempted(method, attempt)) is not None:
            break
        spent = sum(pilots.used for pilots in attempt.issued)
        failures.append(f"{method.failure} on {spent} pilot draws")
        used += spent
    plan, solver = choice or EXACT_METHOD.plan(request)
    notes = [f"{failure}, so the run fell back to {plan.method}." for failure in failures]
    return _with_note_on_outputs(replace(plan, pilots=plan.pilots + used, notes=[*notes, *plan.notes])), solver


def _attempted(method: Method, request: Request) -> Choice | None:
    try:
        return method.plan(request)
    except ComputationError:  # a pilot draw broke down; whether the run's own draws do, the exact solver will show
        if method is EXACT_METHOD or uses_series(request.settings):
            raise
        return None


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
