"""The warnings and notes that say what a run's draws are too few to show."""

import numpy as np

from lrns.analysis.estimates import Fields
from lrns.analysis.evaluator import Evaluator
from lrns.analysis.tails import heavy_tails, is_moderate
from lrns.analysis.tally import Tally
from lrns.problem.methods import Output
from lrns.problem.models import Problem
from lrns.results.result import QuantityStatistics

MOST_NAMED = 5


def sampling_doubts(
    problem: Problem,
    evaluator: Evaluator,
    tally: Tally,
    fields: Fields,
    quantities: QuantityStatistics | None,
    solver_error: float,
) -> tuple[list[str], list[str]]:
    """Return warnings and notes. An unresolved quantile is a warning only if it is not one of the defaults."""
    if fields.sampling_error is None:
        return [
            f"The sampling error is unknown, since one {'draw' if tally.count == 1 else 'antithetic pair'} cannot show "
            "how much the result depends on chance; the variance and the standard error mean nothing. "
            "Raise sampling.samples, or give more draws."
        ], []
    doubts: list[str] = []
    notes: list[str] = []
    is_safe = is_moderate(problem.coefficient, evaluator.draws, tally.count)
    if not is_safe and (names := heavy_tails(evaluator, tally, fields.mean, solver_error)):
        doubts.append(
            f"Heavy tails in {listed(names)}: {tally.count:,} draws do not resolve the rare, extreme values that make "
            "up much of the variance. The deviation is probably too low, and the errors and 95 % intervals of the mean "
            "and the deviation too small; quantiles and probabilities stay valid. Raise sampling.samples tenfold or "
            "more, or check whether the coefficient can truly vary so much (coefficient.cv, coefficient.sigma)."
        )
    if quantities is not None and quantities.quantile_bounded is not None and quantities.variance.any():
        levels = quantities.levels[~quantities.quantile_bounded.all(axis=1)]
        if len(levels):
            (notes if np.isin(levels, Output().quantiles).all() else doubts).append(
                f"output.quantiles: {len(tally.kept):,} draws cannot resolve {listed([f'{p:.12g}' for p in levels])}, "
                "as the true quantile may lie beyond every draw. "
                + ("Raise sampling.samples" if tally.count < evaluator.kept_draws else "No more draws are kept")
                + "; a level nearer 0.5 needs fewer, and output.thresholds counts every draw."
            )
    return doubts, notes


def listed(words: list[str]) -> str:
    """Join some names as a sentence would, and count those that are too many to name."""
    if len(words) > MOST_NAMED:
        words = [*words[: MOST_NAMED - 1], f"{len(words) - MOST_NAMED + 1} more"]
    return " and ".join(filter(None, [", ".join(words[:-1]), words[-1]]))
