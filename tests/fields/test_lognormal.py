"""A truncated lognormal field gives nearly the statistics of the whole field, and says when it cannot."""

import pickle
import warnings
from pathlib import Path

import numpy as np
import pytest
from scipy.linalg import solveh_banded
from scipy.spatial.distance import cdist

import lrns
from lrns.assembly import build
from lrns.cli import main

ROOT = Path(__file__).parents[2]
ROD = lrns.load(ROOT / "tests/cases/lognormal-rod.yaml").with_changes({"sampling.samples": 4096, "mesh.cells": [200]})


def rod_deviation(cv, length):
    """The end's value is the integral of 1 / a, whose covariance is known."""
    r = (np.arange(20_000) + 0.5) / 20_000
    return (1 + cv**2) * np.sqrt(2 * np.mean((1 - r) * ((1 + cv**2) ** np.exp(-r / length) - 1)))


@pytest.mark.parametrize(("cv", "length", "terms"), [(1, 0.02, 20), (0.5, 0.1, 4), (1.5, 0.2, 8)])
def test_rod(cv, length, terms):
    changes = {"coefficient.cv": cv, "coefficient.covariance.length": length, "coefficient.terms": terms}
    found = lrns.solve(ROD.with_changes(changes)).quantities
    assert found.mean[0, 0] == pytest.approx(1 + cv**2, rel=0.01)
    assert np.sqrt(found.variance[0, 0]) == pytest.approx(rod_deviation(cv, length), rel=0.05)


def test_rescaling_is_still_to_be_had():
    found = lrns.solve(ROD.with_changes({"coefficient.rescale": True})).quantities
    assert np.sqrt(found.variance[0, 0]) == pytest.approx(0.505, rel=0.03)  # as release 0.1.0 gives
    for changes in ({"rescale": False, "covariance": None, "terms": None, "modes": [1]}, {"rescale": "perhaps"}):
        with pytest.raises(lrns.InputError, match="rescale"):
            ROD.with_changes({f"coefficient.{key}": value for key, value in changes.items()})


@pytest.mark.parametrize("scale", [{}, {"cv": None, "distribution": None, "sigma": 0.1}])
def test_a_model_can_be_pickled(scale):
    model = build(ROD.with_changes({f"coefficient.{key}": value for key, value in scale.items()}))
    copy, draws = pickle.loads(pickle.dumps(model)), np.ones((2, 20))
    assert np.array_equal(copy.ensemble.perturbation.values(draws), model.ensemble.perturbation.values(draws))


def test_a_thin_strip_is_a_rod():
    strip = {"mesh": {"box": [[0, 1], [0, 1e-4]], "cells": [200, 1]}, "probes": [[1, 0]], "sampling.samples": 1024}
    assert lrns.solve(ROD.with_changes(strip)).quantities.mean[0, 0] == pytest.approx(2, rel=0.01)


def flow_cell(cells, cv, length, count):
    """The outflow of the unit square for untruncated fields, by finite volumes and a dense Cholesky factor."""
    centres = (np.indices((cells, cells)).reshape(2, -1).T + 0.5) / cells
    root, log_variance = np.linalg.cholesky(np.exp(-cdist(centres, centres) / length)), np.log1p(cv**2)
    normals = np.random.default_rng(0).standard_normal((count // 2, cells**2))
    fields = np.exp(np.sqrt(log_variance) * np.vstack([normals, -normals]) @ root.T - log_variance / 2)
    for a in fields.reshape(count, cells, cells):
        along, across = np.zeros((2, cells, cells))  # to the cell before; the geometric mean is unbiased in the plane
        along[1:], across[:, 1:] = np.sqrt(a[1:] * a[:-1]), np.sqrt(a[:, 1:] * a[:, :-1])
        diagonal, load = along + across + np.roll(along, -1, 0) + np.roll(across, -1, 1), np.zeros((cells, cells))
        diagonal[[0, -1]] += 2 * a[[0, -1]]
        load[0] = 2 * a[0]
        bands = np.zeros((cells + 1, cells**2))
        bands[0], bands[-2], bands[-1] = -along.ravel(), -across.ravel(), diagonal.ravel()
        yield 2 * a[-1] @ solveh_banded(bands, load.ravel())[-cells:]


def test_flow_cell_against_untruncated_fields():
    field = {"distribution": "lognormal", "cv": 1.0, "covariance": {"length": 0.1}, "terms": 12}
    problem = lrns.Problem(
        mesh={"box": [[0, 1], [0, 1]], "cells": [20, 20]},
        coefficient=field,
        boundary=[{"where": "left", "dirichlet": 1}, {"where": "right", "dirichlet": 0}],
        sampling={"method": "sobol", "samples": 1024},
        output={"fluxes": ["left"]},
    )
    found, expected = lrns.solve(problem).quantities, np.array(list(flow_cell(32, 1.0, 0.1, 2000)))
    assert found.mean[0, 0] == pytest.approx(expected.mean(), rel=0.02)
    assert np.sqrt(found.variance[0, 0]) == pytest.approx(
        expected.std(), rel=0.08
    )  # 2,000 draws know it to about 2.5 %


def warnings_of(problem):
    with warnings.catch_warnings(action="ignore"):
        return " ".join(build(problem).notes)


def test_warnings_fire_where_they_should_and_not_elsewhere():
    assert warnings_of(ROD) == ""
    assert "wider than the correlation length" in warnings_of(ROD.with_changes({"mesh.cells": [20]}))
    assert "very uneven" in warnings_of(ROD.with_changes({"coefficient.cv": 3}))
    plane = {"mesh": {"box": [[0, 1], [0, 1]], "cells": [4, 30]}, "probes": None, "coefficient.terms": 6}
    plane |= {"coefficient.covariance.kernel": "separable-exponential"}
    for lengths, words in (([1, 0.05], "layered"), ([0.05, 1], "wider"), ([0.3, 0.3], None)):
        found = warnings_of(ROD.with_changes(plane | {"coefficient.covariance.length": lengths}))
        assert words in found if words else found == ""


def test_the_commands_print_the_share_of_variance(tmp_path, capsys):
    (tmp_path / "p.yaml").write_text((ROOT / "tests/cases/lognormal-rod.yaml").read_text().replace("8192", "64"))
    # On a long line the share of the first n terms tends to 2 / pi * atan(pi n length), here 57.2 %.
    for arguments in (["check"], ["solve", "--out", str(tmp_path / "out")]):
        assert main([*arguments, str(tmp_path / "p.yaml")]) == 0
        assert float(capsys.readouterr().out.split("keep ")[1].split()[0]) == pytest.approx(57.2, abs=1.5)
