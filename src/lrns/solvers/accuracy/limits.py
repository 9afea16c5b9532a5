"""The errors that a solver may leave, as a problem's ``solver`` section sets them."""

from typing import NamedTuple

import numpy as np

from lrns.problem.methods import Solver
from lrns.problem.models import Problem

DEFAULT_TOLERANCE = 1e-4
SHARE_OF_SAMPLING = 0.1  # a run can end well under its sampling tolerance, and a node's error is not the norm's
DEFAULT_VARIANCE_TOLERANCE = 0.05  # about the sampling error of a variance from 1,000 draws
DEVIATION_TOLERANCE = 0.05  # of an output


class Errors(NamedTuple):
    """A solver's relative errors, or the limits on them. Those of the fields are in the norm of L2(0,T; L2)."""

    mean: float  # as a share of the mean's variation
    variance: float
    output_mean: float = 0.0  # the largest over the outputs and the times, as a share of the output's scale
    output_deviation: float = 0.0

    def within(self, limits: "Errors", share: float = 1.0) -> bool:
        """Whether no error exceeds this share of its limit."""
        return all(error <= share * limit for error, limit in zip(self, limits, strict=True))

    def accuracy(self) -> float:
        """The relative accuracy that a stored trajectory must keep, if these are the limits."""
        return float(np.clip(min(self.mean, self.variance / 100), 1e-8, 1e-3))


FIXED_RANK = Errors(1e-6, 1.0, 1.0, 1.0)  # sets how finely pilots are kept when the rank is given


def limits_of(settings: Solver) -> Errors:
    """The limits that the settings state, with the defaults filled in."""
    if settings.rank is not None:
        return FIXED_RANK
    mean, variance = settings.tolerance or DEFAULT_TOLERANCE, settings.variance_tolerance or DEFAULT_VARIANCE_TOLERANCE
    return Errors(mean, variance, mean, min(variance, DEVIATION_TOLERANCE))


def solver_settings(problem: Problem) -> Solver:
    """The problem's solver section. If that states no tolerance, it stays under a tight sampling tolerance.

    The samplers that are built for speed allow the solver all of it, since the solver's estimate is a bound, and its
    true error is usually less than half of that.
    """
    settings, sampling = problem.solver, problem.sampling.tolerance
    if sampling is None or settings.tolerance is not None or not has_tolerance(settings):
        return settings
    share = 1.0 if problem.sampling.method in ("auto", "sparse-grid") else SHARE_OF_SAMPLING
    return settings.model_copy(update={"tolerance": min(DEFAULT_TOLERANCE, share * sampling)})


def uses_series(settings: Solver) -> bool:
    """Whether the settings ask for the paper's truncated series rather than for a tolerance."""
    return (settings.order, settings.tau, settings.energy) != (None, None, None)


def has_tolerance(settings: Solver) -> bool:
    """Whether the solver must meet limits. It need not where an order or a rank fixes its work."""
    return not uses_series(settings) and settings.rank is None
