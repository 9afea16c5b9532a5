"""This module finds the cheapest resolution at which a problem can meet its accuracy.

A survey measures the errors about one resolution. From them and the prices, a plan takes one doubling after another,
each time the one that lowers the error most for its cost, and leaves the rest of the bound to the draws. If the plan
ends among the levels that the survey solved, it stands. Otherwise the next survey is made where the plan points.
"""

from contextlib import suppress
from dataclasses import astuple, dataclass
from functools import cache
from time import perf_counter

import numpy as np

from lrns.analysis.accuracy.goal import Goal
from lrns.analysis.budget.resolution import SOURCES, Resolution, coarsest, terms_at
from lrns.analysis.budget.survey import FEWEST_NODES, FIRST_DRAWS, Allowance, Survey, survey
from lrns.analysis.budget.variants import Readings, Variants
from lrns.analysis.memory import result_numbers
from lrns.arrays import FloatArray
from lrns.assembly.draws import BUILT_ON_SOBOL
from lrns.errors import ComputationError, InputError
from lrns.linalg.machine import available_memory
from lrns.problem.methods import MAX_SAMPLES
from lrns.problem.time import MAX_STEPS

SOLVER_SHARE = 0.1  # of the bound
LEAST_ROOM = 0.15  # of the bound, for the sampling
FEWEST_DRAWS = 64
FACTOR = 2.13  # Student's, for 16 replicates
FEW_TERMS, SOBOL_POWERS = 4, (0.45, 0.6)  # of the independent draws that would do, with few terms and with many
SURVEY_SECONDS, SURVEY_SHARE = 0.04, 0.3  # what a survey may spend beyond its least: seconds, and a share of the run
HOPELESS, GIVING_UP = 3.0, 0.1  # a plan that needs this many times the limit gets only this share of it
LEAST_GAIN = 0.02  # of the error, for a doubling to be taken
SAVING = 0.8  # of the cost, for a doubling that the bound does not need
MARGIN = 0.3  # of the bound, at which a plan aims where that costs little
DEAR = 0.3  # seconds, from which a survey goes only one refinement of the mesh beyond the last
LEAPS = {"mesh": 4, "time_step": 8, "truncation": 3, "grading": 8}  # the most doublings beyond what has been solved
MOST_SURVEYS = 12
SHARE_OF_MEMORY = 0.7


@dataclass(frozen=True)
class Finding:
    """What a search ends with."""

    resolution: Resolution
    survey: Survey
    goal: Goal
    draws: int  # a guess at the number that the run will need
    readings: FloatArray  # the first few draws of the signal that is held


class Planner:
    """Forecasts the error and the cost of any resolution from one survey about ``centre``."""

    def __init__(self, goal: Goal, found: Survey, centre: Resolution, deviation: FloatArray, memory: float) -> None:
        self.goal, self.found, self.centre, self.memory = goal, found, centre, memory
        self.variants, self.prices = goal.variants, goal.variants.prices
        self.scatter = goal.shares(deviation)
        self.most = 1 - (SOLVER_SHARE + LEAST_ROOM) * self.variants.is_random  # of the bound, for the discretisation
        self.shares = cache(self._shares)
        self.draws = cache(self._draws)
        self.running = cache(self.prices.running)

    def _draws(self, resolution: Resolution | None) -> int:
        """Guess the draws that fill the room which a resolution leaves; with None, half the bound."""
        if not self.variants.is_random:
            return 1
        used = 0.5 if resolution is None else self.shares(resolution)
        plain = float(np.max(FACTOR * self.scatter / room_for_sampling(used, SOLVER_SHARE))) ** 2
        stated = self.variants.stated
        power = SOBOL_POWERS[stated.ensemble.perturbation.terms > FEW_TERMS]
        count = 16 * (plain / 16) ** power if sampler_of(self.variants) in ("sobol", *BUILT_ON_SOBOL) else plain
        return int(min(max(count, FEWEST_DRAWS), MAX_SAMPLES, stated.draws.limit))

    def seconds(self, resolution: Resolution, draws: int) -> float:
        """The time for a run at a resolution, and for the survey that must first confirm it."""
        expanding = self.prices.expanding(resolution) if resolution.truncation != self.centre.truncation else 0.0
        checking = self.prices.building(resolution) + self.prices.solving(resolution, min(draws, FIRST_DRAWS))
        return expanding + (1 if self.is_measured(resolution) else 2) * checking + self.running(resolution, draws)

    def is_measured(self, resolution: Resolution) -> bool:
        """Whether the survey solved every level of a resolution, so that none of its errors is a forecast."""
        return resolution.grading == self.centre.grading and all(
            getattr(resolution, source) <= errors[self.goal.name].last for source, errors in self.found.errors.items()
        )

    def plan(self, seconds: float) -> Resolution:
        """Find the cheapest resolution that meets the goal, or else the best that fits into this time."""
        firsts = {source: max(errors[self.goal.name].first, 0) for source, errors in self.found.errors.items()}
        now, typical = Resolution(**vars(self.centre) | firsts), self.draws(None)
        while self.shares(now).max() > self.most:
            error, cost = self._size(now), self.seconds(now, typical)
            gains = {
                move: np.log(error / self._size(move)) / max(np.log(self.seconds(move, typical) / cost), 0.05)
                for move in self._moves(now, seconds)
                if self._size(move) < (1 - LEAST_GAIN) * error
            }
            if not gains:
                return now
            now = max(gains, key=lambda move: gains[move])
        while self.variants.is_random:  # a finer resolution can save more in draws than it costs
            moves = [move for move in self._moves(now, seconds) if self.draws(move) < SAVING * self.draws(now)]
            costs = {each: self.seconds(each, self.draws(each)) for each in (now, *moves)}
            if min(costs.values()) > SAVING * costs[now]:
                break
            now = min(costs, key=lambda each: costs[each])
        while not self.is_measured(now) and self.shares(now).max() > MARGIN * self.most:  # lest the next survey fail
            cost = self.seconds(now, typical) + SURVEY_SECONDS
            moves = [move for move in self._moves(now, seconds) if self.seconds(move, typical) * SAVING < cost]
            best = min(moves, key=self._size, default=now)
            if self._size(best) > SAVING * self._size(now):
                break
            now = best
        return now

    def _moves(self, now: Resolution, seconds: float) -> list[Resolution]:
        """List the affordable steps from a resolution. One may pass over solved levels, whose errors may be equal."""
        model, moves = self.variants.stated.model, [now.moved("grading", 1)] * ("time_step" in self.found.errors)
        is_fixed = np.isfinite(self.variants.stated.draws.limit)  # a table of draws has a column for each term
        for source, errors in self.found.errors.items():
            is_full = terms_at(model, now) == terms_at(model, now.moved("truncation", 1))
            if source != "truncation" or not (is_fixed or is_full):
                solved = max(errors[self.goal.name].last - getattr(now, source), 0)
                moves += [now.moved(source, by) for by in range(1, solved + 2)]
        return [
            move
            for move in moves
            if self.prices.pieces(move).sum() <= MAX_STEPS
            and self.seconds(move, -(-self.draws(move) // 2)) <= seconds  # the draws are only a guess
            and self.prices.fits(move, self.memory, self.draws(move), result_numbers)
        ]

    def _size(self, resolution: Resolution) -> float:
        """A smooth measure of the largest share, which also falls if only one of several equal ones does."""
        shares = self.shares(resolution)
        return float(shares.max() * np.sum((shares / max(shares.max(), 1e-300)) ** 8) ** (1 / 8)) + 1e-300

    def _shares(self, resolution: Resolution) -> FloatArray:
        total = np.zeros((1, 1))
        for source, errors in self.found.errors.items():
            halvings: FloatArray | float = 0.0
            if source == "time_step" and resolution.grading != self.centre.grading:
                before = self.prices.pieces(resolution.moved("grading", self.centre.grading - resolution.grading))
                steps = np.maximum(self.variants.gauge.steps[self.goal.name] - 1, 0)
                halvings = np.log2(self.prices.pieces(resolution) / before)[steps, None]
            values = errors[self.goal.name].hoped(getattr(resolution, source), halvings, self.centre == Resolution())
            total = total + self.goal.shares(values)
        return total


def room_for_sampling(used: FloatArray | float, solver: FloatArray | float) -> FloatArray:
    """The share of the bound that is left for the sampling. If none is, it is kept well below the other errors."""
    left = 1 - np.add(used, solver)
    return np.where(left > LEAST_ROOM / 3, left, (1 - left) / 3)


def sampler_of(variants: Variants) -> str | None:
    """The sampler of a run to an accuracy: the problem's own if it names one, and None if its draws are a table's."""
    sampling = variants.stated.problem.sampling
    if np.isfinite(variants.stated.draws.limit):
        return None
    return sampling.method if "method" in sampling.model_fields_set else "auto"


def search(variants: Variants, began: float) -> Finding:
    """Find the resolution for a run to the problem's accuracy. ``began`` is the clock's reading at its start."""
    accuracy = variants.stated.problem.accuracy
    assert accuracy is not None
    memory = 1e9 * accuracy.max_gigabytes if accuracy.max_gigabytes else SHARE_OF_MEMORY * available_memory()
    centre, visited, finding = Resolution(), set(), None
    while True:
        # The forecasts decide as long as they hold, so that a run which is resumed takes the same course.
        left = accuracy.max_seconds - max(variants.spent, (perf_counter() - began) / 2)
        try:
            planner, readings = _measure(variants, centre, left, memory, accuracy.refine)
        except (InputError, ComputationError, MemoryError) as error:
            if finding is None or getattr(error, "key", "").startswith("accuracy"):
                raise
            return finding
        if finding is not None and len(planner.found.errors) < len(finding.survey.errors):
            return finding  # an error that is known is better than one that may be smaller
        left = accuracy.max_seconds - max(variants.spent, (perf_counter() - began) / 2)
        wanted = planner.plan(left)
        if planner.shares(wanted).max() > 1 and planner.shares(planner.plan(HOPELESS * left)).max() > 1:
            wanted = planner.plan(left - (1 - GIVING_UP) * accuracy.max_seconds)
        lasts = {source: errors[planner.goal.name].last for source, errors in planner.found.errors.items()}
        solved = Resolution(
            **{name: min(getattr(wanted, name), lasts.get(name, 0)) for name in SOURCES}, grading=centre.grading
        )
        finding = Finding(solved, planner.found, planner.goal, planner.draws(solved), readings)
        visited.add(centre)
        reach = vars(centre) | lasts
        following = Resolution(**{name: min(level, reach[name] + LEAPS[name]) for name, level in vars(wanted).items()})
        while following.mesh > reach["mesh"] + 1 and planner.seconds(following, 1) > DEAR:
            following = following.moved("mesh", -1)
        if following in visited:
            following = Resolution(*map(max, astuple(following), astuple(centre)))
        if wanted == solved or following in visited or len(visited) == MOST_SURVEYS:
            return finding
        centre = following
        variants.keep_only([centre])


def _measure(
    variants: Variants, centre: Resolution, seconds: float, memory: float, refines: bool
) -> tuple[Planner, FloatArray]:
    """Solve a few draws at a resolution, which give the scales, and survey the errors about it."""
    readings = variants.readings(centre, FIRST_DRAWS) if refines else _for_scales(variants)
    means = {name: values.mean(axis=0) for name, values in readings.items()}
    goal = Goal.of(variants, means["field"], means.get("outputs"), variants.gauge.variation(means["field"]))
    deviation = goal.signals[goal.name].condense(readings[goal.name].std(axis=0))
    planner = Planner(goal, Survey(), centre, deviation, memory)
    if refines:
        run = variants.prices.building(centre) + variants.prices.running(centre, planner.draws(None))
        allowance = Allowance(min(SURVEY_SECONDS + SURVEY_SHARE * run, GIVING_UP * seconds), memory, seconds / 2)

        def matters(sums: dict[str, FloatArray]) -> dict[str, FloatArray]:
            return {goal.name: np.maximum(sums[goal.name], goal.bounds)}

        planner = Planner(goal, survey(variants, centre, goal.signals, allowance, matters), centre, deviation, memory)
    return planner, readings[goal.name]


def _for_scales(variants: Variants) -> Readings:
    """Solve a few draws that only give the scales: on a coarser mesh, if those of the stated one are dear."""
    problem, prices = variants.stated.problem, variants.prices
    stated, coarse = Resolution(), Resolution(max(coarsest(problem).mesh, -2))
    can_coarsen = variants.is_random and not (problem.regions or problem.boundaries)
    if (
        can_coarsen
        and prices.solving(stated, FIRST_DRAWS) > DEAR / 2
        and prices.scale(coarse).mesh.nodes >= FEWEST_NODES
    ):
        with suppress(InputError, ComputationError):
            return variants.readings(coarse, FIRST_DRAWS)
    return variants.readings(stated, FIRST_DRAWS)
