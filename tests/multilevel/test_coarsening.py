"""A coarser mesh keeps the body, its tags and its probes, and fields pass between it and the fine one."""

import numpy as np
import pytest
import skfem

import lrns
from lrns.assembly.coarsening.spaces import coarsened
from lrns.assembly.domain import space_of

ENDS = [{"where": "left", "dirichlet": 0}, {"where": "right", "dirichlet": 1}]
TESTS = {"regions": {"near": "x < 0.25", "far": "x > 0.25"}, "boundaries": {"patch": "x < 1e-9 and y < 0.5"}}


def size(space, region=None, boundary=None):
    if boundary:
        return space.surface(space.geometry.boundary(boundary, "").facets).weights.sum()
    return space.interior.weights[space.geometry.region(region, "")].sum()


@pytest.mark.parametrize(
    ("cells", "order", "coarse"),
    [([13], 1, [7]), ([9, 2], 2, [5, 2]), ([6, 5, 1], 1, [3, 3, 1]), ([4, 3, 4], 2, [2, 2, 2])],
)
def test_any_box_is_halved_and_interpolates_polynomials(cells, order, coarse):
    mesh = {"box": [[5e6, 5e6 + 3]] + [[0, 1e-3]] * (len(cells) - 1), "cells": cells}
    problem = lrns.Problem(mesh=mesh, element={"order": order}, boundary=ENDS)
    fine = space_of(problem)
    found = coarsened(problem, fine)
    assert found.problem.mesh.cells == coarse
    on_fine, on_coarse = (
        ((each.points - fine.points[0]) @ [1, 2e3, 3e3][: len(cells)]) ** order for each in (fine, found.space)
    )
    assert np.allclose(found.up @ on_coarse, on_fine, atol=1e-4)
    assert np.allclose(found.down @ on_fine, on_coarse, atol=1e-4)


@pytest.mark.parametrize("shape", ["simplex", "tensor"])
@pytest.mark.parametrize("cells", [[24, 20], [12, 8, 8]])
def test_collapsing_keeps_regions_boundaries_and_the_sides_of_a_contact(cells, shape):
    contacts = [{"between": ["near", "far"], "resistance": 1}]
    mesh = {"box": [[0, 1]] * len(cells), "cells": cells, "shape": shape}
    problem = lrns.Problem(mesh=mesh, boundary=ENDS, contacts=contacts, **TESTS)
    fine = space_of(problem)
    _, coarse, up, _ = coarsened(problem, fine)
    assert len(coarse.points) < 0.4 * len(fine.points)
    assert [size(coarse, region) for region in ("near", "far")] == pytest.approx([0.25, 0.75])
    assert [size(coarse, boundary=tag) for tag in ("left", "patch", "all")] == pytest.approx([1, 0.5, 2 * len(cells)])

    def broken(space):
        return space.points.sum(axis=1) + np.isin(np.arange(len(space.points)), space.nodes("far", ""))

    assert np.abs(up @ broken(coarse) - broken(fine)).max() < 1e-9


def test_a_curved_outline_stays_close_and_keeps_its_probe():
    disc = skfem.MeshTri.init_circle(4)
    rim = disc.p[:, disc.boundary_nodes()[7]].tolist()
    problem = lrns.Problem(mesh=disc, source=4, boundary=[{"where": "all", "dirichlet": 0}], probes=[rim, [0, 0]])
    space = space_of(problem)
    for _ in range(2):
        problem, space, *_ = coarsened(problem, space)
    assert len(space.points) < disc.nvertices / 6
    assert size(space, "all") == pytest.approx(np.pi, rel=0.05)
    result = lrns.solve(problem, model=lrns.assembly.build(problem, None, space))
    assert result.probe_mean[0] == pytest.approx([0, 1], abs=0.1)
