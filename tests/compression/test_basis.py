"""N, the choice of the rank, and the randomised SVD."""

import numpy as np
import pytest
import scipy.sparse as sp

from lrns.linalg.compression import (
    compress,
    gram_sum,
    gram_sum_of_modes,
    leading_basis,
    rank_for,
    rank_for_energy,
    rmsre,
)


def test_the_papers_ranks():
    assert [rank_for(tau, 1089) for tau in (1, 0.95, 0.88, 0.5, 0.3, 0.1, 0)] == [1089, 1035, 959, 545, 327, 109, 0]


def test_rounding_never_raises_the_rank():
    assert all(rank_for(k / size, size) == k for size in (100, 961, 1089) for k in range(size + 1))


def test_rank_for_energy():
    eigenvalues = np.array([6.0, 3.0, 1.0, 1e-17, 0.0])
    assert [rank_for_energy(eigenvalues, share) for share in (0, 0.6, 0.61, 0.9, 1)] == [0, 1, 2, 2, 3]
    assert rank_for_energy(np.zeros(3), 0.9) == 0
    assert compress([np.diag(np.sqrt(eigenvalues))], energy=0.9).tau == 2 / 5


def test_n_from_modes_is_n_from_the_matrices_and_stays_sparse():
    rng = np.random.default_rng(0)
    modes = [sp.random_array((30, 30), density=0.05, rng=rng) for _ in range(3)]
    draws = rng.standard_normal((7, 3))
    summed = gram_sum(sum(y * mode for y, mode in zip(draw, modes, strict=True)) for draw in draws)
    from_modes = gram_sum_of_modes(modes, draws.T @ draws)
    assert sp.issparse(summed) and sp.issparse(from_modes)
    np.testing.assert_allclose(from_modes.toarray(), summed.toarray(), atol=1e-12)


def test_eight_bit_images_do_not_overflow():
    assert gram_sum([np.full((2, 2), 200, dtype=np.uint8)])[0, 0] == 80000


def test_the_randomised_svd_is_the_printed_one():
    gram = gram_sum([np.random.default_rng(1).standard_normal((20, 20))])
    q = np.linalg.qr(gram @ np.random.default_rng(3).standard_normal((20, 5)))[0]
    printed = q @ np.linalg.svd(q.T @ gram)[0]
    np.testing.assert_allclose(np.abs(printed.T @ leading_basis(gram, 5, seed=3)), np.eye(5), atol=1e-10)


def test_oversampling_and_power_steps_approach_the_exact_basis():
    matrices = [np.diag(0.9 ** np.arange(40))]

    def error(**options):
        return rmsre(matrices, compress(matrices, 0.25, **options).approximate)

    assert error(method="exact") < min(error(oversampling=10), error(power_steps=2))
    assert max(error(oversampling=10), error(power_steps=2)) < error()
    assert error(oversampling=10, power_steps=4) == pytest.approx(error(method="exact"), rel=1e-9)


@pytest.mark.parametrize("method", ["randomized", "exact"])
@pytest.mark.parametrize("rank", [0, 3, 6, 9])
def test_the_basis_is_orthonormal_even_past_the_rank_of_n(method, rank):
    basis = leading_basis(sp.diags_array([2.0, 1, 0, 0, 0, 0]), rank, method)
    np.testing.assert_allclose(basis.T @ basis, np.eye(min(rank, 6)), atol=1e-13)


@pytest.mark.parametrize(
    "matrices, options, words",
    [
        ([], {"tau": 0.5}, "no matrices"),
        ([np.eye(2)], {}, "either tau or energy"),
        ([np.eye(2)], {"tau": 88}, "between 0 and 1"),
        ([np.eye(2)], {"energy": 99}, "between 0 and 1"),
        ([np.eye(2)], {"tau": 0.5, "method": "lanczos"}, "'randomized' or 'exact'"),
    ],
)
def test_bad_arguments_are_named(matrices, options, words):
    with pytest.raises(ValueError, match=words):
        compress(matrices, **options)
