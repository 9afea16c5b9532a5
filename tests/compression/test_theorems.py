"""Theorems 3.1, 3.2, 3.3 and 3.7, on dense and sparse collections."""

import numpy as np
import pytest
import scipy.sparse as sp
from hypothesis import given, settings
from hypothesis import strategies as st

from lrns.linalg.compression import (
    SharedBasis,
    compress,
    energy_ratios,
    glram,
    gram_sum,
    leading_basis,
    predicted_rmsre,
    rmsre,
    spectrum,
    truncated_svd,
)

quick = settings(max_examples=25, deadline=None, derandomize=True, database=None)


@st.composite
def collections(draw):
    """Matrices, as given and as dense arrays, and a ratio tau."""
    rng = np.random.default_rng(draw(st.integers(0, 2**16)))
    shape = draw(st.integers(1, 4)), draw(st.integers(2, 10)), draw(st.integers(2, 10))
    arrays = rng.standard_normal(shape) * (rng.random(shape) < 0.7)
    kind = draw(st.sampled_from([np.asarray, sp.csr_array, sp.coo_matrix]))
    return [kind(array) for array in arrays], arrays, draw(st.floats(0.05, 1))


@quick
@given(collections())
def test_theorem_3_2_the_factor_is_the_least_squares_solution(case):
    matrices, arrays, tau = case
    shared = compress(matrices, tau)
    for matrix, array in zip(matrices, arrays, strict=True):
        np.testing.assert_allclose(shared.factor(matrix).T, np.linalg.lstsq(shared.basis, array)[0], atol=1e-12)


@quick
@given(collections())
def test_theorem_3_3_the_eigenvectors_reach_the_optimum(case):
    """Side by side the matrices are one wide matrix, whose best error is known from its singular values."""
    matrices, arrays, tau = case
    exact = compress(matrices, tau, method="exact")
    best = np.sum(np.linalg.svd(np.hstack(list(arrays)), compute_uv=False)[exact.rank :] ** 2) / len(arrays)
    assert rmsre(matrices, exact.approximate) ** 2 == pytest.approx(best, abs=1e-11)
    other = SharedBasis(np.linalg.qr(exact.basis + 0.1)[0])
    assert rmsre(matrices, other.approximate) ** 2 >= best - 1e-11


@quick
@given(collections())
def test_theorem_3_7_the_error_follows_from_the_spectrum(case):
    matrices, arrays, tau = case
    exact = compress(matrices, tau, method="exact")
    eigenvalues, count = spectrum(gram_sum(matrices)), len(arrays)
    printed = np.sum(arrays**2) / count - energy_ratios(eigenvalues)[exact.rank] * eigenvalues.sum() / count
    measured = rmsre(matrices, exact.approximate) ** 2
    assert measured == pytest.approx(printed, abs=1e-11)
    assert measured == pytest.approx(predicted_rmsre(eigenvalues, exact.rank, count) ** 2, abs=1e-11)


@quick
@given(collections())
def test_more_freedom_never_gives_a_larger_error(case):
    matrices, _, tau = case
    shared = compress(matrices, tau, method="exact")

    def by_svd(matrix):
        left, right = truncated_svd(matrix, shared.rank)
        return left @ right.T

    errors = [rmsre(matrices, each) for each in (by_svd, shared.approximate, glram(matrices, shared.rank).approximate)]
    assert errors[0] - 1e-7 <= errors[1] <= errors[2] + 1e-7


def test_glram_iterates_to_a_hidden_pair_of_bases():
    rng = np.random.default_rng(0)
    left, right = rng.standard_normal((12, 3)), rng.standard_normal((9, 3))
    matrices = [left @ rng.standard_normal((3, 3)) @ right.T + 0.1 * rng.standard_normal((12, 9)) for _ in range(5)]
    first, last = glram(matrices, 3, max_iterations=1), glram(matrices, 3)
    assert first.iterations == 1 < last.iterations < 50
    assert rmsre(matrices, last.approximate) < min(rmsre(matrices, first.approximate), 0.1 * np.sqrt(12 * 9))


@quick
@given(collections())
def test_theorem_3_1_the_truncated_svd_misses_only_the_small_singular_values(case):
    matrices, arrays, _ = case
    left, right = truncated_svd(matrices[0], 1)
    squares = np.linalg.eigvalsh(arrays[0] @ arrays[0].T)
    assert np.sum((arrays[0] - left @ right.T) ** 2) == pytest.approx(squares[:-1].sum(), abs=1e-10)


@pytest.mark.parametrize("rank", [2, 5, 10])
def test_theorem_3_4_the_expected_error_of_the_sketch(rank):
    """As Halko, Martinsson and Tropp state it: with two spare columns, and with the eigenvalues squared."""
    eigenvalues = 0.6 ** np.arange(30)
    gram = np.diag(eigenvalues)
    spans = (leading_basis(gram, rank + 2, seed=seed) for seed in range(50))
    error = np.mean([np.linalg.norm(gram - span @ span.T @ gram) for span in spans])
    assert np.linalg.norm(eigenvalues[rank + 2 :]) <= error <= np.sqrt(1 + rank) * np.linalg.norm(eigenvalues[rank:])
