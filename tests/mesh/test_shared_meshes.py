"""Other projects' files: their sizes and tags as their sources state them, and the patch test."""

import numpy as np
import pytest
from assembly.cases import model, patch_error, shared_mesh, steady

from lrns.errors import InputError
from lrns.mesh import read_mesh
from lrns.mesh.nodes import number_nodes
from lrns.mesh.probing import probe_matrix

ANNULUS = 15 / 2 * 0.5**2 * np.sin(2 * np.pi / 15) - 7 / 2 * 0.1**2 * np.sin(2 * np.pi / 7)
# file: volume, cells per region, facets per boundary
MESHES = {
    "skfem_annulus.msh": (ANNULUS, {9: 98}, {"exter": 15, "inter": 7, "all": 22}),
    "skfem_box.msh": (1, {4: 1105}, {"front": 104, "back": 104, "top": 104, "all": 624}),
    "skfem_oriented_squares.msh": (1, {"poly_box": 16, "background": 250}, {"poly_exterior": 8, 5: 8, 2: 0}),
    "skfem_quadratic_quad.msh": (np.pi / 4, {"all": 237}, {"all": 46}),
    "skfem_troublesome_mesh.vtk": (2.64, {"all": 724}, {"all": 82}),
    "nutils_mesh2d_p1_v4.msh": (2, {"left": 66, 7: 68}, {"neumann": 10, "dirichlet": 20, "extra": 10, "iface": 5}),
    "petsc_square_bin_physnames.msh": (1, {"interior": 242}, {"bottom": 10, "leftside": 10, "bottomleft": 0}),
    "mfem_nested_cubes.msh": (1, {1: 350, 2: 170}, {1: 26, 2: 26, 7: 14, 12: 14}),
    "mfem_quad_binary_compress.vtu": (9, {"all": 9}, {"all": 12}),
    "sfepy_abaqus_tet.inp": (2 / 3, {"EB1": 14, "MAT1": 9, "MAT2": 5}, {"NS1": 6, "NS2": 0}),
}


@pytest.mark.filterwarnings("ignore:The mesh has curved cells")
@pytest.mark.parametrize("name", MESHES)
def test_volume_tags_and_patch_test(name):
    path, (volume, regions, boundaries) = shared_mesh(name), MESHES[name]
    space = model({"file": path}, order=2).space
    assert space.gram().sum() == pytest.approx(volume, rel=2e-6)
    assert {tag: len(space.geometry.region(tag, "")) for tag in regions} == regions
    assert {tag: len(space.geometry.boundary(tag, "").facets) for tag in boundaries} == boundaries
    for order in (1, 2) if "abaqus" not in name else (2,):  # all its vertices are on the boundary
        assert patch_error({"file": path}, order) < 1e-11


@pytest.mark.parametrize(
    ("name", "cause"),
    [("skfem_mixedtriquad.msh", "mixed cell types"), ("nutils_mesh3dmani_p1_v4.msh", "curved surface")],
)
def test_refusals(name, cause):
    with pytest.raises(InputError, match=f"{name}.*{cause}"):
        read_mesh(shared_mesh(name))


@pytest.mark.parametrize("name", ["skfem_troublesome_mesh.vtk", "skfem_quadratic_quad.msh"])
def test_nodes_can_be_probed(name):
    nodes = number_nodes(read_mesh(shared_mesh(name)), 2)
    points = nodes.points[:404:4]
    probes = probe_matrix(nodes, {str(index): list(point) for index, point in enumerate(points)})
    assert np.allclose(probes.toarray(), np.eye(len(nodes.points))[:404:4], atol=1e-9)


def test_interior_interface_and_tagged_point_hold_values():
    mesh = {"file": shared_mesh("nutils_mesh2d_p1_v4.msh")}
    ensemble = model(mesh, 2, source=2, boundary=[{"where": "iface", "dirichlet": 1}]).ensemble
    distance = np.abs(ensemble.points[:, 0] - 1)
    assert np.allclose(steady(ensemble), 1 + distance * (2 - distance))
    ensemble = model(mesh, 2, boundary=[{"where": "midpoint", "dirichlet": 3}]).ensemble
    assert len(ensemble.fixed) == 1
    assert np.allclose(steady(ensemble), 3)
