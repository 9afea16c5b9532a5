import itertools
import math

import numpy as np
import pytest
import skfem
from assembly.cases import ELEMENTS
from hypothesis import given, settings
from hypothesis import strategies as st

from lrns.errors import InputError
from lrns.mesh import Geometry, box_mesh, from_skfem
from lrns.mesh.geometry import find_rows
from lrns.mesh.nodes import number_nodes
from lrns.mesh.probing import probe_matrix
from lrns.mesh.quadrature import Quadrature
from lrns.mesh.shapes import SHAPES


@pytest.mark.parametrize("name", [name for name in SHAPES if name != "vertex"])
def test_basis_is_nodal_and_rule_is_positive_and_exact(name):
    shape = SHAPES[name]
    assert np.allclose(shape.basis(shape.nodes)[0], np.eye(len(shape.nodes)))
    places, weights = shape.rule
    assert weights.min() > 0
    degree = 2 if shape.order == 1 else 5
    for powers in itertools.product(range(degree + 1), repeat=shape.dimension):
        if sum(powers) <= degree:
            on_simplex = math.prod(map(math.factorial, powers)) / math.factorial(sum(powers) + shape.dimension)
            exact = on_simplex if shape.is_simplex else 1 / math.prod(power + 1 for power in powers)
            assert weights @ (places**powers).prod(axis=1) == pytest.approx(exact, rel=1e-12)


@pytest.mark.parametrize(("dimension", "shape", "order"), ELEMENTS)
def test_box_has_its_nodes_volume_and_named_sides(dimension, shape, order):
    box, cells = [(1, 2), (-1, 1), (0, 3)][:dimension], [2, 3, 2][:dimension]
    geometry = box_mesh(box, cells, shape)
    nodes, volume = number_nodes(geometry, order), math.factorial(dimension)
    assert len(np.unique(nodes.points.round(9), axis=0)) == len(nodes.points) == math.prod(order * n + 1 for n in cells)
    assert Quadrature(nodes.shape, nodes.points, nodes.cells).weights.sum() == pytest.approx(volume)
    sides = {"left": (0, 0), "right": (0, 1)}
    sides |= {"bottom": (dimension - 1, 0), "top": (dimension - 1, 1)} if dimension > 1 else {}
    sides |= {"front": (1, 0), "back": (1, 1)} if dimension == 3 else {}
    for name, (axis, end) in sides.items():
        part = geometry.boundary(name, "key")
        on_side = np.flatnonzero(np.isclose(nodes.points[:, axis], box[axis][end]))
        assert np.array_equal(nodes.of_boundary(part), on_side)
        size = Quadrature(nodes.shape.facet, nodes.points, nodes.of_facets(part.facets)).weights.sum()
        assert size == pytest.approx(volume / (axis + 1))
    assert np.array_equal(geometry.boundary(list(sides), "key").facets, geometry.outer)


@settings(derandomize=True, deadline=None, max_examples=40)
@given(st.sampled_from(ELEMENTS), st.lists(st.sampled_from([0, 0.5, 1]) | st.floats(0, 1), min_size=3, max_size=3))
def test_probes_reproduce_polynomials_anywhere_in_a_box(element, point):
    dimension, shape, order = element
    nodes = number_nodes(box_mesh([(0, 1)] * dimension, [2] * dimension, shape), order)
    row = probe_matrix(nodes, {"probe": point[:dimension]})
    assert row @ (1 + nodes.points.sum(axis=1)) ** order == pytest.approx((1 + sum(point[:dimension])) ** order)


def test_probes_follow_curved_cells():
    geometry = from_skfem(skfem.MeshTri2.init_circle(1))
    angles = np.linspace(0.1, 6, 9)
    points = 0.995 * np.column_stack([np.cos(angles), np.sin(angles)])
    probes = {f"probes[{index}]": list(point) for index, point in enumerate(points)}
    nodes = number_nodes(geometry, 2)
    assert np.allclose(probe_matrix(nodes, probes) @ nodes.points, points, atol=1e-10)
    with pytest.raises(InputError, match=r"probes\[0\].*outside the mesh"):
        probe_matrix(number_nodes(geometry, 1), probes)


@pytest.mark.parametrize(
    ("cell_type", "points"),
    [
        ("line", [[1], [1]]),
        ("triangle", [[0, 0], [0.1, 0.1], [0.3, 0.3]]),
        ("quad", [[0, 0], [1, 0], [0, 1], [1, 1]]),
        ("quad", [[0, 0], [1, 0], [0.4, 0.4], [0, 1]]),
        ("tetra", [[0, 0, 0], [1, 0, 0], [0, 1, 0], [1, 1, 0]]),
        ("triangle6", [[0, 0], [1, 0], [0, 1], [0.5, 0.6], [0.5, 0.5], [0, 0.5]]),
    ],
)
def test_flat_and_folded_cells_are_refused(cell_type, points):
    geometry = Geometry(np.array(points, dtype=float), cell_type, np.arange(len(points))[None])
    with pytest.raises(InputError, match="1 of 1 cells are degenerate"):
        number_nodes(geometry, geometry.shape.order)


def test_thin_clockwise_cells_far_from_the_origin_are_fine():
    points = 1e6 + np.array([[0, 0], [0, 1e-4], [100, 0]])
    nodes = number_nodes(Geometry(points, "triangle", np.array([[0, 1, 2]])), 1)
    assert Quadrature(nodes.shape, nodes.points, nodes.cells).weights.sum() == pytest.approx(5e-3, rel=1e-5)


def test_rows_are_matched_in_any_order_without_overflow():
    table = np.random.default_rng(0).integers(2**40, size=(50, 4))
    assert np.array_equal(find_rows(np.vstack([table[::-1, ::-1], table[:1] + 1]), table), [*range(49, -1, -1), -1])


def test_unsupported_scikit_fem_mesh_is_refused():
    with pytest.raises(InputError, match="MeshWedge1 is not supported"):
        from_skfem(skfem.MeshTri() * skfem.MeshLine())
