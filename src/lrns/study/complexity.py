"""This module measures the storage, time and error of each way to compress matrices, for the paper's Table 3.1.

The matrices are the perturbations of the paper's problem: the random part of each draw's stiffness matrix.
"""

from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from multiprocessing import get_context
from time import perf_counter
from typing import Any, TypeVar

import numpy as np

from lrns.arrays import FloatArray, SparseMatrix
from lrns.assembly import build
from lrns.assembly.draws import draws_for
from lrns.linalg.compression import compress, glram, rank_for, rmsre, truncated_svd
from lrns.linalg.workers import working
from lrns.problem.models import Problem

Answer = TypeVar("Answer")

REPEAT_FOR = 0.2  # seconds; a quicker method is repeated, and its best time counts


def measure(
    problem: Problem, tau: float, cells: list[int], samples: list[int], options: dict[str, Any], processes: int = 1
) -> list[dict[str, Any]]:
    """Measure every method of compression at the rank k = ceil(tau N), and return a row per method and case.

    The cases are each mesh in ``cells`` with the fewest ``samples``, and each sample count on the coarsest mesh.
    ``options`` go to Algorithm 1. BLAS gets one thread: with more, the small cases time the threads' waiting. As many
    cases as there are ``processes`` are measured at once, each on a core of its own.
    """
    cases = [(min(cells), count) for count in sorted(samples)] + [(each, min(samples)) for each in sorted(cells)[1:]]
    measure_case = partial(_measure_case, problem, tau, options)
    if processes == 1:
        return [row for case in cases for row in measure_case(case)]
    with ProcessPoolExecutor(min(processes, len(cases)), get_context("spawn")) as pool:
        futures = {case: pool.submit(measure_case, case) for case in reversed(cases)}  # the finest mesh takes longest
        return [row for case in cases for row in futures[case].result()]


@working(1)
def _measure_case(problem: Problem, tau: float, options: dict[str, Any], case: tuple[int, int]) -> list[dict[str, Any]]:
    """Measure every method for one ``case``, which is the cells along a side and the number of draws."""
    divisions, count = case
    ensemble = build(problem.with_changes({"mesh.cells": [divisions] * 2})).ensemble
    assert ensemble.perturbation.modes is not None
    modes = [ensemble.pattern.matrix(values) for values in ensemble.perturbation.modes]
    draws = draws_for(ensemble, problem.sampling).take(0, count)
    matrices = [ensemble.pattern.matrix(values) for values in ensemble.perturbation.values(draws)]
    size = {"nodes": ensemble.size, "samples": count, "tau": tau, "k": rank_for(tau, ensemble.size)}
    methods = _compressed(matrices, tau, options) | _exact(matrices, modes, draws)
    return [{"method": method} | size | values for method, values in methods.items()]


def _compressed(matrices: list[SparseMatrix], tau: float, options: dict[str, Any]) -> dict[str, dict[str, Any]]:
    """Measure the bytes, seconds and relative error of an SVD of each matrix, of GLRAM and of Algorithm 1."""
    rank = rank_for(tau, matrices[0].shape[0])

    def by_glram() -> tuple[Any, list[FloatArray]]:
        bases = glram(matrices, rank)
        return bases, [bases.core(matrix) for matrix in matrices]

    def by_algorithm_1() -> tuple[Any, list[FloatArray]]:
        basis = compress(matrices, tau, **options)
        return basis, [basis.factor(matrix) for matrix in matrices]

    pairs, svd_seconds = _timed(lambda: [truncated_svd(matrix, rank) for matrix in matrices])
    (bases, cores), glram_seconds = _timed(by_glram)
    (shared, factors), shared_seconds = _timed(by_algorithm_1)
    products = (left @ right.T for left, right in pairs)
    size = rmsre(matrices, lambda matrix: np.zeros(matrix.shape))
    return {
        "svd": _storage(0, pairs[0][0].nbytes + pairs[0][1].nbytes)
        | {"seconds": svd_seconds, "error": rmsre(matrices, lambda _: next(products)) / size},
        "glram": _storage(bases.left.nbytes + bases.right.nbytes, cores[0].nbytes)
        | {
            "seconds": glram_seconds,
            "error": rmsre(matrices, bases.approximate) / size,
            "iterations": bases.iterations,
        },
        "shared": _storage(shared.basis.nbytes, factors[0].nbytes)
        | {"seconds": shared_seconds, "error": rmsre(matrices, shared.approximate) / size},
    }


def _exact(matrices: list[SparseMatrix], modes: list[SparseMatrix], draws: FloatArray) -> dict[str, dict[str, Any]]:
    """Count the bytes of three ways to hold the matrices without compressing them. The sparse ones share a pattern."""
    first = matrices[0]
    pattern = first.indices.nbytes + first.indptr.nbytes
    return {
        "dense": _storage(0, first.toarray().nbytes),
        "sparse": _storage(pattern, first.data.nbytes),
        "modes": _storage(pattern + sum(mode.data.nbytes for mode in modes), draws[0].nbytes),
    }


def _storage(shared: int, each: int) -> dict[str, Any]:
    return {"shared_bytes": shared, "bytes_each": each}


def _timed(work: Callable[[], Answer]) -> tuple[Answer, float]:
    times: list[float] = []
    while sum(times) < REPEAT_FOR:
        began = perf_counter()
        answer = work()
        times.append(perf_counter() - began)
    return answer, min(times)
