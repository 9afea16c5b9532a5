"""Collapsed cells, hanging nodes and touching parts are repaired or warned of, and sound meshes are left alone."""

import numpy as np
import pytest
import skfem
from assembly.cases import KINDS, model, patch_error
from mesh.samples import FILES, conductance, deck, saved, volume
from scipy.spatial import Delaunay
from scipy.spatial.transform import Rotation

from lrns.errors import InputError
from lrns.mesh import Geometry, box_mesh, from_skfem, read_mesh
from lrns.mesh.conformity import find_contacts, with_contact_note


@pytest.mark.parametrize("order", [1, 2])
@pytest.mark.parametrize(("name", "cause"), [("collapsed.inp", "collapsed"), ("hanging.msh", "hanging nodes")])
def test_repaired_meshes_give_the_right_flux(name, cause, order):
    (note,) = read_mesh(FILES / name).notes
    assert cause in note and "split into triangles" in note
    assert conductance(FILES / name, order=order) == pytest.approx(0.5)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("pieces", ["wedges", "pyramids", "tetrahedra"])
def test_collapsed_hexahedra(tmp_path, pieces, seed):
    box = box_mesh([(0, 2), (0, 1), (0, 1)], [3, 2, 2], "simplex" if pieces == "tetrahedra" else "tensor")
    points, cells = box.points, box.cells
    if pieces == "tetrahedra":
        cells = cells[:, [0, 1, 2, 2, 3, 3, 3, 3]]
    elif pieces == "pyramids":
        bases = cells[0, box.shape.facet_corners]
        cells = np.vstack([cells[1:], np.hstack([bases, np.full((6, 4), len(points))])])
        points = np.vstack([points, points[box.cells[0]].mean(axis=0)])
    else:
        cells = np.vstack([cells[:, [0, 1, 2, 2, 4, 5, 6, 6]], cells[:, [0, 2, 3, 3, 4, 6, 7, 7]]])
    shuffled = np.random.default_rng(seed).permutation(len(points))
    path = saved(tmp_path, deck(points[np.argsort(shuffled)], shuffled[cells], "DC3D8", "*Surface, name=skin\nbody"))
    geometry = read_mesh(path)
    assert len(geometry.notes) == 1 and volume(geometry, "body") == pytest.approx(2)
    assert np.array_equal(geometry.boundary("skin", "").facets, geometry.outer)
    assert conductance(path) == pytest.approx(0.5)


def test_a_dart_is_not_split_into_overlapping_triangles(tmp_path):
    points = [[0, 0], [1, 0.8], [2, 0], [1, 2], [3, 2]]
    with pytest.raises(InputError, match="too flat or distorted"):
        read_mesh(saved(tmp_path, deck(points, [[0, 1, 2, 3], [2, 4, 3, 3]], "DC2D4")))


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("element", ["DC2D4", "DC2D3"])
def test_quadtrees_pass_the_patch_test(tmp_path, element, seed):
    random, unit = np.random.default_rng(seed), np.array([[0, 0], [1, 0], [1, 1], [0, 1]])
    squares = [unit]
    for _ in range(12):
        parent = squares.pop(random.integers(len(squares)))
        squares += [(parent + corner) / 2 for corner in parent]
    points, cells = np.unique(np.vstack(squares), axis=0, return_inverse=True)
    cells = cells.reshape(-1, 4) if element == "DC2D4" else cells.reshape(-1, 4)[:, [0, 1, 2, 0, 2, 3]].reshape(-1, 3)
    path = saved(tmp_path, deck(points, cells, element))
    assert len(read_mesh(path).notes) == 1 and patch_error({"file": path}, 1) < 1e-12
    assert conductance(path) == pytest.approx(1)


def notes(*parts, merge=False, transform=lambda x: x):
    """The notes on several meshes as one."""
    starts = np.cumsum([0, *(len(part.points) for part in parts)])
    points = np.vstack([part.points for part in parts])
    cells = np.vstack([part.cells + start for part, start in zip(parts, starts, strict=False)])
    if merge:
        points, inverse = np.unique(points, axis=0, return_inverse=True)
        cells = inverse.ravel()[cells]
    geometry = Geometry(transform(points), parts[0].cell_type, cells)
    return " ".join(with_contact_note(geometry, find_contacts(geometry)).notes)


def turned(x):
    """Thin layers, rotated and far from the origin."""
    rotation = Rotation.from_rotvec([0.3, 0.5, 0.7] if x.shape[1] == 3 else [0, 0, 0.7]).as_matrix()
    return 5e6 + (x * [1000, 1, 300][: x.shape[1]]) @ rotation[: x.shape[1], : x.shape[1]]


@pytest.mark.parametrize("transform", [lambda x: x, lambda x: 1e-9 * x, turned], ids=["plain", "tiny", "turned"])
@pytest.mark.parametrize(("dimension", "shape"), KINDS)
def test_touching_parts_are_warned_of_by_cause(dimension, shape, transform):
    def part(low, high, cells, others=(0, 1)):
        return box_mesh([(low, high)] + [others] * (dimension - 1), [cells] * dimension, shape)

    first = part(0, 1, 2)
    assert "unmerged" in notes(first, part(1, 2, 2), transform=transform)
    assert not notes(first, part(1, 2, 2), merge=True, transform=transform)
    assert not notes(first, part(1.01, 2, 3), transform=transform)
    assert "overlap" in notes(part(0, 1, 8), part(0.45, 0.55, 1, (0.45, 0.55)), transform=transform)
    if dimension > 1:
        assert "hanging" in notes(first, part(1, 2, 4), merge=True, transform=transform)
        assert "do not match" in notes(first, part(1, 2, 3), transform=transform)
        assert "do not match" in notes(first, part(1, 2, 1, (0.1, 0.15)), transform=transform)


def ring(inner, outer, sectors):
    box = box_mesh([(inner, outer), (0, 2)], [2, sectors], "tensor")
    radius, angle = box.points.T
    return Geometry(np.column_stack([radius * np.cos(angle), radius * np.sin(angle)]), "quad", box.cells)


def test_parts_that_meet_along_a_curve():
    assert "do not match" in notes(ring(1, 2, 7), ring(2, 3, 11))
    assert "do not match" in notes(ring(1, 2, 11), ring(2, 3, 7))
    assert not notes(ring(1, 2, 7), ring(2.1, 3, 11))


@pytest.mark.parametrize("dimension", [2, 3])
@pytest.mark.parametrize("seed", range(5))
def test_slivers_holes_and_warped_layers_raise_no_alarm(dimension, seed):
    random = np.random.default_rng(seed)
    points = random.random((150, dimension)) ** 3
    cells = Delaunay(points).simplices
    assert not notes(Geometry(points, ["triangle", "tetra"][dimension - 2], cells))
    box = box_mesh([(0, 1)] * dimension, [6] * dimension, "tensor")
    points = box.points * [*[1000] * (dimension - 1), 1]
    points[:, -1] += 30 * np.sin(7 * box.points[:, :-1].prod(axis=1) + seed)
    assert not notes(Geometry(points, box.cell_type, box.cells[random.random(len(box.cells)) < 0.8]))


def test_a_crack_stays_open_and_is_pointed_out():
    assert "unmerged" in read_mesh(FILES / "unmerged.msh").notes[0]
    assert conductance(FILES / "unmerged.msh") == pytest.approx(0, abs=1e-12)


def test_scikit_fem_meshes_are_checked_too():
    half = skfem.MeshTri().refined(1)
    both = skfem.MeshTri(np.hstack([half.p, half.p + np.array([[1], [0]])]), np.hstack([half.t, half.t + 9]))
    assert "unmerged" in from_skfem(both).notes[0]
    assert not from_skfem(half).notes and not from_skfem(skfem.MeshTet2.init_ball(1)).notes


@pytest.mark.parametrize(
    ("box", "probe", "words"),
    [
        ([[512345, 512445], [6903567, 6903617]], [512375, 6903565.5], r"6903565\.5\).*6903567\)"),
        ([[1, 1 + 1e-6], [0, 1e-6]], [1 - 1e-7, 0], r"\(0\.9999999, 0\).*\(1, 0\)"),
    ],
)
def test_a_probe_outside_is_told_from_the_nearest_node(box, probe, words):
    with pytest.raises(InputError, match=words):
        model({"box": box, "cells": [10, 5]}, probes={"well": probe})
