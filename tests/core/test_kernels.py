"""The lane kernels against SciPy, on arbitrary patterns."""

import os
import subprocess
import sys

import numpy as np
import scipy.sparse as sp
from hypothesis import given, settings
from hypothesis import strategies as st
from oracle import assert_close
from scipy.sparse.linalg import spsolve

from lrns.linalg.kernels import jit
from lrns.linalg.kernels.dense import PIVOTS, invert, symmetric_product
from lrns.linalg.kernels.factor import factorise, substitute
from lrns.linalg.kernels.lanes import aligned, lanes_of
from lrns.linalg.kernels.products import Compressed, Strips, times_wide
from lrns.linalg.pattern import Pattern
from lrns.linalg.symbolic_factor import SymbolicFactor, elimination_order, restrict_pattern
from lrns.linalg.time_profiles import time_profile

quick = settings(max_examples=40, deadline=None, derandomize=True)
seeds = st.integers(0, 2**16)


@quick
@given(st.integers(1, 40), st.sampled_from([0.0, 0.03, 0.15, 1.0]), seeds)
def test_factorisation_solves_any_pattern(size, density, seed):
    rng = np.random.default_rng(seed)
    links = sp.random_array((size, size), density=density, rng=rng)
    whole = Pattern.of([links + links.T])
    order = elimination_order(whole, np.arange(size))
    assert sorted(order) == list(range(size))
    pattern = restrict_pattern(whole, order)[0]
    structure = SymbolicFactor(pattern)
    shared, own = np.where(pattern.rows == pattern.columns, size + 1.0, 0.0), rng.uniform(-1, 1, (len(pattern), 4))
    factor, pivots, loads = aligned(structure.entries, 4), aligned(size, 4), rng.normal(size=(size, 4))
    factorise(structure.panels, structure.places, shared, own, factor, pivots, lanes_of(own))
    solutions = loads.copy()
    substitute(structure.panels, factor, solutions, lanes_of(own))
    for lane in range(4):
        matrix = pattern.matrix(shared + own[:, lane])
        assert_close(solutions[:, lane], spsolve(matrix.tocsc(), loads[:, lane]), 1e-12)
        assert np.isclose(np.log(pivots[:, lane]).sum(), np.linalg.slogdet(matrix.toarray())[1])


@quick
@given(st.integers(1, 23), st.sampled_from([1e-12, 1.0, 1e12]), seeds)
def test_dense_inverse_in_any_units(size, unit, seed):
    rng, pattern = np.random.default_rng(seed), Pattern.dense(size)
    shared = unit * np.where(pattern.rows == pattern.columns, size + 1.0, 0.0)
    own, loads = unit * rng.uniform(-1, 1, (len(pattern), 4)), rng.normal(size=(size, 4))
    inverse, pivots, solutions = aligned(*own.shape), aligned(size, 4), aligned(size, 4)
    invert(shared, own, inverse, pivots, aligned(2, PIVOTS * size, 4), lanes_of(own))
    symmetric_product(inverse, loads, solutions, lanes_of(own))
    for lane in range(4):
        matrix = pattern.matrix(shared + own[:, lane]).toarray()
        assert_close(solutions[:, lane], np.linalg.solve(matrix, loads[:, lane]), 1e-12)
        assert_close(pivots[:, lane], np.linalg.cholesky(matrix).diagonal() ** 2, 1e-12)


@quick
@given(st.integers(1, 20), st.integers(1, 20), st.integers(1, 50), seeds)
def test_products(rows, columns, width, seed):
    rng = np.random.default_rng(seed)
    matrix, block = sp.random_array((rows, columns), density=0.4, rng=rng), rng.normal(size=(columns, 8))
    np.testing.assert_allclose(Compressed.of(matrix).times(block), matrix @ block, atol=1e-13)
    np.testing.assert_allclose(Strips.of(matrix.toarray()).times(block), matrix @ block, atol=1e-13)
    wide = rng.normal(size=(width, columns)).T
    np.testing.assert_allclose(times_wide(matrix, wide), matrix @ wide, atol=1e-13)


@quick
@given(st.sampled_from([1, 7, 60, 300]), st.sampled_from([0.0, 0.3, 0.99]), st.sampled_from([1e-2, 1e-6]), seeds)
def test_time_profile_keeps_its_accuracy(steps, decay, accuracy, seed):
    rng = np.random.default_rng(seed)
    rows = rng.normal(size=(steps, 150)) * decay ** np.arange(150) @ rng.normal(size=(150, 200))
    profile = time_profile(rows, None, accuracy)
    assert np.linalg.norm(rows - profile @ (profile.T @ rows)) <= accuracy * np.linalg.norm(rows)
    assert decay > 0.3 or profile.shape[1] <= 16


def test_kernels_run_without_avx_and_without_a_cache(tmp_path):
    """Compiled for the plainest x86-64 or other CPU, with the only allowed cache location unusable."""
    script = """
import numpy as np
from lrns.linalg.kernels.products import Strips
from lrns.linalg.kernels.products import dense_product
matrix, block = np.arange(12.0).reshape(4, 3), np.arange(24.0).reshape(3, 8)
assert (Strips.of(matrix).times(block) == matrix @ block).all()
assert dense_product.stats.cache_path is None
assert "ymm" not in next(iter(dense_product.inspect_asm().values()))
"""
    (tmp_path / "file").touch()
    environment = os.environ | {
        "NUMBA_CPU_NAME": "generic",
        "NUMBA_CPU_FEATURES": "",
        "NUMBA_CACHE_LOCATOR_CLASSES": "UserProvidedCacheLocator",
        "NUMBA_CACHE_DIR": str(tmp_path / "file" / "cache"),
    }
    run = subprocess.run([sys.executable, "-c", script], env=environment, capture_output=True, text=True)
    assert run.returncode == 0, run.stderr


def test_cache_names_cover_the_callees():
    assert jit._DIGEST[:10] in substitute.py_func.__qualname__
