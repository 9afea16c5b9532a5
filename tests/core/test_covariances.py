"""The sums and the lifting of a reduced model's covariances, against dense algebra."""

import numpy as np
import pytest
from oracle import assert_close

from lrns.linalg.covariances import centred_products, quadratic_forms
from lrns.linalg.kernels.products import Strips
from lrns.linalg.time_profiles import map_rows


@pytest.mark.parametrize(("count", "size"), [(2, 1), (5, 7), (9, 8), (3, 13), (40, 48), (4, 170)])
def test_products_and_forms_of_any_size(count, size):
    generator, products = np.random.default_rng(size), np.empty((size, size))
    table = 1e4 + generator.normal(size=(count, size))
    centred_products(table, table.mean(axis=0), products)
    assert_close(products, (count - 1) * np.atleast_2d(np.cov(table.T)), 1e-12)
    matrices, vectors = np.tril(generator.normal(size=(7, size, size))), generator.normal(size=(count, size))
    forms = quadratic_forms(Strips.of(matrices[:, *np.tril_indices(size)]), vectors)
    assert_close(forms, np.einsum("tij,ni,nj->tn", matrices, vectors, vectors), 1e-12)


def test_a_map_through_the_profiles_keeps_rows_of_any_size():
    generator, seen = np.random.default_rng(0), []
    rows = np.geomspace(1, 1e-20, 30)[:, None] * generator.normal(size=(30, 4)) @ generator.normal(size=(4, 50))
    rows[3], matrix = 0.0, generator.normal(size=(50, 7))
    found = map_rows(rows, lambda some: seen.append(len(some)) or some @ matrix, 10_000)
    assert seen == [4]
    assert (np.abs(found - rows @ matrix).max(axis=1) <= 1e-12 * np.abs(rows @ matrix).max(axis=1)).all()
