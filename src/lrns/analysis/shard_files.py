"""This module writes and reads the files that the jobs of a sharded run pass on, and refuses those of another problem.

A problem is known by its fingerprint, and its callables by the matrices and loads that were assembled from them. Their
hashes would not do: that of a callable that reads a file misses an edit, and that of one that counts its calls differs
from job to job.
"""

from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from lrns.analysis.pipeline import PreparedProblem
from lrns.arrays import FloatArray
from lrns.errors import InputError
from lrns.linalg.workers import Workers
from lrns.problem.models import Problem
from lrns.problem.provenance import entries
from lrns.results.archive import read_archive, write_archive
from lrns.results.checkpoint import fingerprint

ROUNDING = 1e-10  # by which two machines may differ in what they assemble, relative to its size
UNREPEATABLE = (
    "A callable of the problem gives other values at each call, so the shards solved different problems. "
    "Make it repeatable, for example by drawing its random numbers once, with a seed."
)


class ShardFiles:
    """Prepares a problem for one job of a sharded run, and writes and reads that job's files."""

    def __init__(self, problem: Problem, workers: Workers) -> None:
        self.prepared = prepared = PreparedProblem(problem, workers)
        self.warnings: list[str] = []
        self.identity: dict[str, Any] = {
            "fingerprint": fingerprint(problem, inputs=prepared.inputs, callables=False),
            "sums": _sums(prepared) if any(callable(value) for _, value in entries(problem)) else [],
        }

    def write(self, path: Path, header: dict[str, Any], arrays: dict[str, FloatArray]) -> None:
        """Write a header and arrays, together with the problem's identity and the time that the job has taken."""
        write_archive(Path(path), header | self.identity | {"seconds": self.prepared.seconds()}, arrays)

    def read(self, path: Path) -> tuple[dict[str, Any], dict[str, FloatArray]]:
        """Return a file's header and arrays. Raise an ``InputError`` if it is damaged or of another problem."""
        record = read_archive(Path(path))
        if record is None:
            raise InputError("shards", f"{path} is missing or damaged; delete it and run its job again")
        if not self._accepts(record[0]):
            raise InputError("shards", f"{path} belongs to another problem or version; delete it and run its job again")
        return record

    def _accepts(self, theirs: dict[str, Any]) -> bool:
        ours = self.identity
        if theirs.get("fingerprint") != ours["fingerprint"]:
            return False
        if _agree(theirs["sums"], ours["sums"]):
            return True
        if not self._is_repeatable:
            self.warnings = [UNREPEATABLE]
        return not self._is_repeatable

    @cached_property
    def _is_repeatable(self) -> bool:
        return _agree(_sums(PreparedProblem(self.prepared.problem, self.prepared.workers)), self.identity["sums"])


def _sums(prepared: PreparedProblem) -> list[list[float]]:
    """Condense each assembled array to the sum of its magnitudes and a sum with irregular weights."""
    ensemble = prepared.ensemble
    inputs, variation = ensemble.inputs, ensemble.variation
    draw = _irregular(ensemble.perturbation.terms)[None] if inputs is None else prepared.draws.take(0, 1)
    random = [part.values(draw) for part in (ensemble.perturbation, variation.mass, variation.initial) if part]
    levels = np.unique(np.linspace(0, ensemble.grid.steps, 16).astype(int))
    random += [part.values(draw, levels) for part in (variation.drift, variation.loads, variation.boundary) if part]
    data = (ensemble.stiffness.data, ensemble.mass.data, ensemble.loads, ensemble.initial, ensemble.boundary)
    arrays = map(np.ravel, (*data, *random))
    return [[float(np.abs(array).sum()), float(_irregular(len(array)) @ array)] for array in arrays]


def _irregular(count: int) -> FloatArray:
    return np.random.default_rng(0).uniform(-1, 1, count)


def _agree(first: list[list[float]], second: list[list[float]]) -> bool:
    return all(np.abs(np.subtract(a, b)).max() <= ROUNDING * a[0] for a, b in zip(first, second, strict=True))
