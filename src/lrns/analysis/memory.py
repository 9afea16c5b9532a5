"""This module forecasts the peak memory of a run from its scale, and refuses a run that cannot fit.

Its counts are of floats. They follow the arrays that each stage holds, and ``benchmarks/forecasts.py`` measures them.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import TypeAlias

from lrns.analysis.evaluator import KEPT_DRAWS, KEPT_NUMBERS
from lrns.analysis.input_counts import tensor_components, whole_fields
from lrns.analysis.scale import Scale, eigenproblem_parts, eigenproblem_points, own_terms, source_varies, wave_count
from lrns.assembly.coefficient import mode_sites
from lrns.errors import InputError
from lrns.inputs.whole_field import COLUMNS
from lrns.linalg.machine import available_memory
from lrns.problem.methods import Solver
from lrns.problem.models import Problem
from lrns.solvers.accuracy.limits import solver_settings
from lrns.solvers.choice import likely_method
from lrns.solvers.registry import EXACT_METHOD

INTERPRETER = 240e6  # bytes for Python, the libraries and the kernels
SURELY = 1.3  # a run is refused if its least forecast is this many times the memory,
DOUBTFUL = 0.75  # and gets a warning if its likely one is this share of it
HELPS = 0.85  # a key is named if changing it leaves at most this share of the forecast

Holding: TypeAlias = Callable[[Problem, Scale, int], float]
"""Counts the floats that a kind of run holds beside its matrices and its solver, on so many threads."""


def result_numbers(problem: Problem, scale: Scale, threads: int) -> float:
    """The floats in the tallies of the threads, in their sum, and in the fields and tables of the result."""
    series = (scale.sizes.steps + 1) * scale.outputs
    summed = scale.levels * scale.sizes.nodes + series * (1 + len(problem.output.threshold_values))
    kept = series * min(scale.draws, max(KEPT_NUMBERS // max(series, 1), 100), KEPT_DRAWS)
    tallies = threads + 2 if threads > 1 else 2
    return summed * max((2 + scale.replicates) * tallies + 3, 8 + 3 * scale.replicates) + 3 * kept + 20 * series


def no_numbers(problem: Problem, scale: Scale, threads: int) -> float:
    """The holding of a run that keeps no fields."""
    return 0.0


def peak_bytes(problem: Problem, scale: Scale, threads: int, holding: Holding, least: bool = False) -> float:
    """Forecast the peak memory of a run: the likely one, or the ``least`` that it can be."""
    mesh, sizes, settings = scale.mesh, scale.sizes, solver_settings(problem)
    threads = min(threads, -(-scale.draws // (32 if least else 4)))  # the others find no task
    method = likely_method(sizes, scale.draws, settings)[0]
    solver = (method.fewest_numbers if least else method.numbers)(sizes, settings, threads)
    components = tensor_components(problem, sizes.dimension)
    products = 0 if problem.mesh and problem.mesh.box else mesh.products  # the cells of a box share theirs
    is_affine = mesh.shape is not None and mesh.shape.is_simplex and mesh.shape.order == 1
    in_time, own = mesh.nodes * (sizes.steps + 1), own_terms(problem, scale)
    assembling = 1.5 * components * mesh.pairs if is_affine else 2 * mesh.pairs + components * products
    modes: float = mesh.nodes * (sizes.terms - own) + mode_sites(problem.coefficient, mesh.nodes, mesh.points) * own
    if whole := whole_fields(problem):  # which have amplitudes in place of modes, and a few copies on each thread
        modes -= mesh.nodes * COLUMNS * (whole - problem.coefficient.is_whole)
        modes += wave_count(problem, mesh) * (1.3 * whole + 3 * threads)
    model = (
        modes + mesh.points * (3 if problem.coefficient.cv else sizes.dimension + 3) + 12 * sizes.entries + scale.table
    )
    model += sizes.terms * sizes.entries if sizes.is_linear else assembling
    model += in_time * source_varies(problem)
    batch = min(sizes.terms * (2 * mesh.points + mesh.pairs), 2**25)
    setup: float = max(3 * mesh.pairs, batch + sizes.terms * mesh.nodes * sizes.is_linear, scale.table)
    setup += assembling * sizes.is_linear
    points = eigenproblem_points(problem, scale)
    setup = max(setup, points * (3 * points // (2 * eigenproblem_parts(problem)) + 4 * sizes.terms))
    system = 8 * sizes.entries + 2 * sizes.terms * sizes.free_entries * sizes.is_linear + 2 * in_time
    held = holding(problem, scale, threads)
    # A solver's check or fit is over before the sums begin.
    running = max(solver, held + min(solver, EXACT_METHOD.numbers(sizes, settings, threads)), 3 * in_time)
    return INTERPRETER + 8 * (model + max(setup, system + running))


def require_memory(
    problem: Problem, scale: Scale, threads: int, holding: Holding, has_basis: bool = False
) -> list[str]:
    """Raise an ``InputError`` if a run surely cannot fit in memory. Return a warning if it may not.

    With ``has_basis``, the paper's basis is at hand and need not be computed.
    """
    if has_basis:
        problem = problem.model_copy(update={"solver": problem.solver.model_copy(update={"tau": 1.0, "energy": None})})
    likely = peak_bytes(problem, scale, threads, holding)
    if likely < 1.5 * INTERPRETER or likely < DOUBTFUL * (available := available_memory()):
        return []
    remedies = _remedies(problem, scale, threads, holding)
    advice = f"about {likely / 1e9:.1f} GB of memory, and there are {available / 1e9:.1f} GB. " + (
        f"Use {', or '.join(remedies.values())}, or a machine or job with more memory"
    )
    if peak_bytes(problem, scale, threads, holding, least=True) > SURELY * available:
        raise InputError(next(iter(remedies)), f"the run needs {advice}")
    return [f"The run may not fit: it needs {advice}."]


def _remedies(problem: Problem, scale: Scale, threads: int, holding: Holding) -> dict[str, str]:
    """Find the keys whose change saves much, by trying each. Those that keep the answer's accuracy come first."""
    sizes, solver, coefficient = scale.sizes, problem.solver, problem.coefficient
    bound = INTERPRETER + HELPS * (peak_bytes(problem, scale, threads, holding) - INTERPRETER)
    direct = problem.model_copy(update={"solver": Solver(method=EXACT_METHOD.name)})
    method = "solver.tau" if solver.tau else "solver.energy" if solver.energy else "solver.method"
    terms = "coefficient." + ("modes" if coefficient.modes else "terms" if coefficient.terms else "variance_share")
    terms = "fields" if problem.fields else terms
    shorter = replace(scale, sizes=replace(sizes, steps=sizes.steps // 2 + 1), levels=scale.levels // 2 + 1)
    trials = [
        (
            method,
            "solver.method: direct" + ("" if method == "solver.method" else f" without {method}"),
            direct,
            scale,
            threads,
        ),
        ("output.times", "a few output.times", problem, replace(scale, levels=1), threads),
        ("threads", "fewer --threads", problem, scale, 1),
        (
            "sampling.replicates",
            "fewer sampling.replicates",
            problem,
            replace(scale, replicates=min(scale.replicates, 2)),
            threads,
        ),
        ("output", "fewer probes, averages and fluxes", problem, replace(scale, outputs=0), threads),
        (
            "coefficient.file" if coefficient.file else "sampling.file",
            "a table with fewer rows",
            problem,
            replace(scale, table=0),
            threads,
        ),
        ("time.steps", "fewer time.steps", problem, shorter, threads),
        (
            terms,
            f"fewer terms ({terms})",
            problem,
            replace(scale, sizes=replace(sizes, terms=sizes.terms if problem.has_whole_field else min(sizes.terms, 1))),
            threads,
        ),
    ]
    found = {key: advice for key, advice, *run in trials if peak_bytes(*run, holding) <= bound}  # type: ignore[call-arg,arg-type]
    mesh = "matrices" if problem.mesh is None else "mesh.cells" if problem.mesh.box else "mesh"
    return found | {mesh: f"a coarser mesh ({mesh})"}
