"""The draws Y_m of a run: generated, conditioned or read from a file."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import ndtr, ndtri

from lrns.arrays import Array
from lrns.ensemble import Ensemble, Perturbation
from lrns.errors import InputError
from lrns.problem.models import Sampling
from lrns.problem.tables import read_table
from lrns.sampling import points

DEFAULT_SAMPLES = 1000
FIRST_BATCH = 512  # when sampling to a tolerance
TRUNCATION = 3.0  # of the truncated normal distribution, which is not rescaled
ATTEMPTS = 20_000  # for each conditioned draw
BATCH = 4096
STREAMS = {"pilot": 1, "fresh": 2}
STREAM_SPACING = 8  # attempt i at a conditioned draw uses stream + i * STREAM_SPACING


class Draws(ABC):
    """``count`` draws, which fall into ``replicates`` independent groups; 0 if all draws are independent."""

    count: int
    replicates: int = 0
    limit: float = np.inf  # how many could be taken

    @abstractmethod
    def take(self, start: int, stop: int) -> Array:
        """(stop - start, terms)."""

    @abstractmethod
    def apart(self, purpose: str) -> "Draws":
        """Draws like these in an order unrelated to them, to serve as "pilot" or as "fresh" draws."""

    def groups(self, start: int, stop: int) -> Array:
        """The replicate of each draw."""
        return np.zeros(stop - start, np.int64)

    @staticmethod
    def of(table: Array) -> "Draws":
        return Listed(np.asarray(table, float))


class Listed(Draws):
    """The rows of a table, taken to be independent."""

    def __init__(self, table: Array, count: int | None = None) -> None:
        self.table = table
        self.limit = len(table)
        self.count = min(count or len(table), len(table))

    def take(self, start: int, stop: int) -> Array:
        return self.table[start:stop]

    def apart(self, purpose: str) -> Draws:
        """The same rows, shuffled: their distribution is unknown, and the table may be sorted."""
        return Listed(np.random.default_rng(STREAMS[purpose]).permutation(self.table))


@dataclass
class Generated(Draws):
    """An endless sequence, of which a run uses the first ``count``."""

    count: int
    perturbation: Perturbation
    distribution: str
    method: str
    seed: int
    condition: str
    replicates: int = 0
    stream: int = 0

    def take(self, start: int, stop: int) -> Array:
        indices, terms = np.arange(start, stop), self.perturbation.terms
        if self.method == "monte-carlo" or start == stop:
            uniform = points.independent(self.seed, self.stream, indices, terms)
        elif self.method == "antithetic":
            uniform = points.antithetic(self.seed, indices, terms)
        else:
            design = points.sobol if self.method == "sobol" else points.latin_hypercube
            uniform = design(self.seed, indices, terms, self.replicates)
        return self._conditioned(self._distributed(uniform), indices)

    def groups(self, start: int, stop: int) -> Array:
        return np.arange(start, stop) // (2 if self.method == "antithetic" else 1) % max(self.replicates, 1)

    def apart(self, purpose: str) -> Draws:
        # One non-elliptic draw among these must not stop a run whose own draws are all elliptic.
        condition = "positive" if self.condition == "none" else self.condition
        return replace(self, method="monte-carlo", replicates=0, stream=STREAMS[purpose], condition=condition)

    def _distributed(self, uniform: Array) -> Array:
        if self.distribution == "uniform":
            return 2 * uniform - 1
        tail = ndtr(-TRUNCATION) if self.distribution == "truncated-normal" else 0.0
        return ndtri(tail + (1 - 2 * tail) * uniform)

    def _conditioned(self, draws: Array, indices: Array) -> Array:
        """Replace each draw that breaks the condition by independent ones until one keeps it."""
        if self.condition == "none" or (self.condition == "positive" and self.perturbation.modes is None):
            return draws
        pending = np.arange(len(draws))
        for attempt in range(1, ATTEMPTS):
            bounds = self.perturbation.bounds(draws[pending]) if len(pending) else None
            if bounds is None:
                return draws
            pending = pending[(bounds[0] <= 0) | ((bounds[1] >= 2) & (self.condition == "admissible"))]
            if len(pending) == len(draws) and attempt * len(draws) > 10 * ATTEMPTS:
                break
            stream = self.stream + attempt * STREAM_SPACING
            draws[pending] = self._distributed(points.independent(self.seed, stream, indices[pending], draws.shape[1]))
        raise InputError(
            "sampling.condition",
            f"almost no draw is {self.condition}; use a smaller coefficient.sigma, or a lognormal coefficient",
        )


def draws_for(ensemble: Ensemble, sampling: Sampling) -> Draws:
    """The draws that a problem asks for; a single one if nothing is random."""
    perturbation = ensemble.perturbation
    if perturbation.terms == 0:
        return Listed(np.zeros((1, 0)))
    first = sampling.samples or (
        DEFAULT_SAMPLES if sampling.tolerance is None else min(FIRST_BATCH, sampling.max_samples)
    )
    table = ensemble.draws
    if sampling.file is not None:
        table = read_table(sampling.file, key="sampling.file")
        if table.shape[1] != perturbation.terms:
            raise InputError(
                "sampling.file",
                f"{sampling.file} has {table.shape[1]} columns, but the coefficient has {perturbation.terms} random "
                "terms; give one row per draw and one column per term",
            )
    if table is not None:
        if sampling.samples is not None and sampling.samples > len(table):
            raise InputError(
                "sampling.samples",
                f"{sampling.samples} draws are asked for, but the file has {len(table)} rows; "
                "lower the number, or leave it out to use them all",
            )
        return Listed(table, first) if sampling.tolerance is not None else Listed(table[: sampling.samples])
    if sampling.condition != "none" and perturbation.bounds(np.zeros((1, perturbation.terms))) is None:
        raise InputError("sampling.condition", "matrices alone do not show the coefficient's range; remove this key")
    replicates = 0 if sampling.method == "monte-carlo" else sampling.replicates
    return Generated(
        first, perturbation, ensemble.distribution, sampling.method, sampling.seed, sampling.condition, replicates
    )


def require_elliptic(ensemble: Ensemble, draws: Draws, start: int, stop: int) -> None:
    """Refuse draws whose coefficient is not positive (Assumption 4.1). Only a linear perturbation can have them."""
    if ensemble.perturbation.modes is None or ensemble.perturbation.terms == 0:
        return
    count = 0
    for first in range(start, stop, BATCH):
        bounds = ensemble.perturbation.bounds(draws.take(first, min(first + BATCH, stop)))
        if bounds is None:
            return
        count += int(np.count_nonzero(bounds[0] <= 0))
    if count:
        raise InputError(
            "coefficient.sigma",
            f"{count} of {stop - start} draws have a non-positive coefficient somewhere, so their problems are not "
            "elliptic. Use a smaller sigma, condition the draws (sampling.condition: positive, or admissible), "
            "or use a lognormal coefficient",
        )
