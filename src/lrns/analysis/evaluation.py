"""The outputs of draws that the caller chooses, for studies that bring their own sampling."""

from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from lrns.analysis.memory import no_numbers
from lrns.analysis.pipeline import PreparedProblem
from lrns.arrays import FloatArray, IndexArray
from lrns.assembly.ensemble import Ensemble
from lrns.errors import ComputationError, InputError
from lrns.inputs.draws import Draws
from lrns.inputs.named_draws import draws_by_name, has_named_columns, layout
from lrns.linalg.workers import working
from lrns.problem.models import Problem
from lrns.solvers.choice import choose
from lrns.solvers.full import exact_solver
from lrns.solvers.interface import BlockSolver
from lrns.solvers.outputs import OutputReader
from lrns.solvers.stepper import blocks

if TYPE_CHECKING:
    import pandas

TASK_DRAWS = 32
CHECKED_POOL = 512  # the pilot draws among which those for a check are picked


def evaluate(
    problem: Problem, draws: "ArrayLike | pandas.DataFrame", *, threads: int | None = None
) -> "pandas.DataFrame":
    """Solve the problem for each of the given draws, and return its outputs at every step.

    The problem's ``sampling`` and ``accuracy`` sections are left aside, so the mesh and the steps are those that it
    states. ``solver.tolerance`` holds for every draw, as a share of each output's scale. For many calls on one problem,
    use ``prepare``.

    Args:
        problem: It must have at least one output.
        draws: A row for each draw, and a column for each random variable Y_i of the coefficient. A DataFrame's columns
            are taken in order, unless they are named y1, y2 and so on. For ``coefficient.file`` the one column holds
            the numbers of the file's rows, from 0. Then come the values of the random parameters, and the terms of
            each field. With those, a DataFrame's columns are found by name: that of a parameter, or g_1, g_2 and so on
            for a field g. Columns of other names are passed over.
        threads: By default one for each CPU. It does not change the answer.

    Returns:
        A DataFrame with a row for each draw and columns indexed by (name, time). It keeps a DataFrame's index.

    Raises:
        InputError: The problem has no output, or the draws have the wrong shape, are not finite or are not elliptic.
        ComputationError: The solution of a draw diverged or overflowed.

    Example:
        A rod of conductivity 1 + Y/2, held at 0 at one end and given a unit flux at the other:

        >>> import lrns
        >>> rod = lrns.Problem(
        ...     mesh={"box": [[0, 1]], "cells": [4]},
        ...     coefficient={"sigma": 0.5, "modes": [1]},
        ...     boundary=[{"where": "left", "dirichlet": 0}, {"where": "right", "flux": 1}],
        ...     probes={"end": [1]},
        ... )
        >>> lrns.evaluate(rod, [[-1], [0], [2]])["end", 0].round(6).tolist()
        [2.0, 1.0, 0.5]
    """
    return OutputModel(problem, threads, draws)(draws)


def prepare(problem: Problem, *, threads: int | None = None) -> "OutputModel":
    """Set a problem up once, for a caller such as SALib or emcee that evaluates draws again and again.

    The method is chosen for the number of draws in the problem's ``sampling`` section, so state there about how many
    will come in all.

    Args:
        problem: It must have at least one output.
        threads: By default one for each CPU. It does not change the answer.

    Returns:
        A function of the draws that does what ``evaluate`` does.

    Raises:
        InputError: The problem is not valid on its mesh, or has no output.

    Example:
        >>> import lrns
        >>> rod = lrns.Problem(
        ...     mesh={"box": [[0, 1]], "cells": [4]},
        ...     coefficient={"sigma": 0.2, "modes": [1]},
        ...     boundary=[{"where": "left", "dirichlet": 0}, {"where": "right", "dirichlet": 1}],
        ...     output={"fluxes": ["right"]},
        ... )
        >>> model = lrns.prepare(rod)
        >>> model.terms, model.names
        (1, ('flux right',))
        >>> model.values([[0.5], [-1]]).round(6).ravel().tolist()
        [1.1, 0.8]
    """
    return OutputModel(problem, threads)


class OutputModel:
    """A problem as a function from draws to outputs, with its matrices assembled and its solver planned.

    ``method`` is the one in use, ``terms`` is the number of columns in a draw, and ``names`` and ``times`` label the
    outputs. The solver is planned for ``planned_draws`` if they are given, and otherwise for those of the problem's
    ``sampling`` section.
    """

    def __init__(self, problem: Problem, threads: int | None = None, planned_draws: Any = None) -> None:
        if not problem.output_names:
            raise InputError("output", "there is nothing to evaluate; add probes, or averages, fluxes or maxima here")
        self._threads = threads
        with working(threads) as workers:
            prepared = PreparedProblem(problem, workers, holding=no_numbers)
            if planned_draws is not None and len(table := checked_draws(prepared.ensemble, planned_draws)):
                prepared.draws = Draws.of(table)
            plan, self._solver = choose(replace(prepared.request(), per_draw=True))
        self._ensemble = prepared.ensemble
        self._reader = OutputReader(self._solver.system)
        # A fitted solver was checked on draws like the pilots only, so any that lie beyond them all are solved exactly.
        self._exact, self._reach = self._solver, np.full(4, np.inf)
        self._centre, self._spread = np.zeros(1), np.ones(1)
        if self._solver.system.is_reduced:
            self._exact = exact_solver(prepared.system)
            pilots = prepared.draws.apart("pilot").take(0, CHECKED_POOL)
            if self._ensemble.inputs is not None:  # parameters have units and an offset of their own
                self._centre, self._spread = pilots.mean(axis=0), np.maximum(pilots.std(axis=0), 1e-150)
            self._reach = self._extremity(pilots).max(axis=0)
        self._exact_reader = OutputReader(self._exact.system)
        self.method: str = plan.method
        self.terms: int = self._ensemble.perturbation.terms
        self.names: tuple[str, ...] = self._reader.quantities.names
        self.times: FloatArray = self._ensemble.grid.times

    def __call__(self, draws: "ArrayLike | pandas.DataFrame") -> "pandas.DataFrame":
        """Evaluate the draws, to a DataFrame with a row for each and columns indexed by (name, time)."""
        import pandas  # slow to import, and no other part of a run needs it

        columns = pandas.MultiIndex.from_product([self.names, self.times], names=["name", "time"])
        index = draws.index if isinstance(draws, pandas.DataFrame) else None
        return pandas.DataFrame(self.values(draws).reshape(-1, len(columns)), index, columns)

    def values(self, draws: "ArrayLike | pandas.DataFrame") -> FloatArray:
        """Evaluate the draws, to a plain array (draws, names, times)."""
        table = checked_draws(self._ensemble, draws)
        values, beyond = np.empty((len(table), len(self.names), len(self.times))), np.zeros(len(table), bool)
        if self._exact is not self._solver:
            np.any(self._extremity(table) > self._reach, axis=1, out=beyond)
        tasks = [
            (solver, reader, rows[first : first + TASK_DRAWS])
            for solver, reader, rows in (
                (self._solver, self._reader, np.flatnonzero(~beyond)),
                (self._exact, self._exact_reader, np.flatnonzero(beyond)),
            )
            for first in range(0, len(rows), TASK_DRAWS)
        ]

        def read(task: tuple[BlockSolver, OutputReader, IndexArray]) -> None:
            solver, reader, rows = task
            found = np.concatenate([reader.read(block) for block in blocks(solver, table[rows])])
            values[rows] = (found + reader.datum).swapaxes(1, 2)

        with working(self._threads if len(tasks) > 1 else 1) as workers:
            self._solver.require_convergence(Draws.of(table), 0, len(table), workers)
            list(workers.map(read, tasks))
        if len(failed := np.flatnonzero(~np.isfinite(values).all(axis=(1, 2)))):
            raise ComputationError(f"the solution overflowed for row {failed[0]} of the draws; check that row's scale")
        return values

    def _extremity(self, table: FloatArray) -> FloatArray:
        """Four measures of how far each draw is from the mean: two norms, and the extremes of its coefficient."""
        lower, upper = self._ensemble.perturbation.bounds(table) or np.ones((2, len(table)))
        scores = np.abs(table - self._centre) / self._spread
        return np.column_stack([np.hypot.reduce(scores, axis=1), scores.max(axis=1), -lower, upper])


def checked_draws(ensemble: Ensemble, draws: Any) -> FloatArray:
    """Turn a caller's draws into an array (draws, terms), or raise an ``InputError`` that names the first bad row."""
    terms, inputs = ensemble.perturbation.terms, ensemble.inputs
    if inputs is not None and has_named_columns(inputs, getattr(draws, "columns", ())):
        frame = draws
        draws = draws_by_name(inputs, frame.columns, lambda place: frame.iloc[:, place], "draws")
    elif hasattr(draws, "columns"):
        places = {str(name).lower(): place for place, name in enumerate(draws.columns)}
        numbered = [f"y{term + 1}" for term in range(len(draws.columns))]
        draws = draws.iloc[:, [places[name] for name in numbered]] if set(places) == set(numbered) else draws
    try:
        if np.iscomplexobj(draws):
            raise TypeError
        table = np.array(draws, dtype=float, order="C")
    except (TypeError, ValueError):
        raise InputError(
            "draws", "they are not a table of real numbers; give an array with a row for each draw"
        ) from None
    if table.ndim != 2 or table.shape[1] != terms:
        owner = f"the coefficient has {terms} random terms" if inputs is None else f"a draw holds {layout(inputs)}"
        raise InputError(
            "draws",
            f"they have the shape {table.shape}, but {owner}; give a row for each "
            f"draw and a column for each term, as in the shape (1, {terms}) for one draw",
        )

    def refuse(bad: Any, cause: str) -> None:
        if bad.any():
            raise InputError("draws", f"{bad.sum()} of {len(bad)} rows, first row {bad.argmax()}, {cause}")

    refuse(~np.isfinite(table).all(axis=1), "hold a value that is not finite; remove or replace them")
    if ensemble.draws is not None:
        last = len(ensemble.draws) - 1
        refuse(~np.isin(table[:, 0], ensemble.draws), f"name no realisation; give whole numbers from 0 to {last}")
    with np.errstate(over="ignore"):
        bounds = ensemble.perturbation.bounds(table) if terms else None
    if bounds is not None:
        is_valid = (bounds[0] > 0) & (bounds[1] < np.inf)
        if inputs is not None and len(table):
            shown = inputs.describe(table[is_valid.argmin()])
            refuse(~is_valid, f"with {shown}, give a coefficient of the wrong sign somewhere; remove or replace them")
        refuse(
            ~is_valid,
            "give a coefficient that is not positive and finite everywhere, so their problems are not elliptic; "
            "remove them, or use a smaller coefficient.sigma or a lognormal coefficient",
        )
    return table
