"""Every format and kind of tag, on files written here."""

import re
import struct

import meshio
import numpy as np
import pytest
import skfem
from assembly.cases import ELEMENTS, model, patch_error, steady

from lrns.errors import AccuracyWarning, InputError
from lrns.mesh import box_mesh, describe, from_skfem, read_mesh
from lrns.mesh.nodes import number_nodes

FORMATS = {
    "gmsh22-text": ("m.msh", {"file_format": "gmsh22", "binary": False}),
    "gmsh22-binary": ("m.msh", {"file_format": "gmsh22", "binary": True}),
    "vtk42-text": ("m.vtk", {"file_format": "vtk42", "binary": False}),
    "vtk42-binary": ("m.vtk", {"file_format": "vtk42", "binary": True}),
    "vtk51-text": ("m.vtk", {"binary": False}),
    "vtk51-binary": ("m.vtk", {"binary": True}),
    "vtu": ("m.vtu", {}),
    "xdmf": ("m.xdmf", {}),
    "medit-text": ("m.mesh", {}),
    "medit-binary": ("m.meshb", {}),
}


def write(folder, name, points, blocks, tags=None, **options):
    padded = np.pad(np.array(points, dtype=float), [(0, 0), (0, 3 - len(points[0]))])
    key = "medit:ref" if ".mesh" in name else "gmsh:physical" if ".msh" in name else "material"
    data = {} if tags is None else {key: [np.asarray(own, dtype=np.int32) for own in tags]}
    meshio.write(folder / name, meshio.Mesh(padded, blocks, cell_data=data), **options)
    return folder / name


def tagged_box(folder, form, dimension=2, shape="simplex", order=1):
    """Regions 1 and 2 on either side of x = 1, boundary 1 at x = 0, and an unused node ahead of the others."""
    geometry = box_mesh([(0, 2)] + [(0, 1)] * (dimension - 1), [2] * dimension, shape)
    nodes = number_nodes(geometry, order)
    left = nodes.of_facets(geometry.boundary("left", "").facets)
    blocks = [(nodes.shape.facet.name, left + 1), (nodes.shape.name, nodes.cells + 1)]
    tags = [np.ones(len(left)), 1 + (nodes.points[nodes.cells, 0].mean(axis=1) > 1)]
    name, options = FORMATS[form]
    return write(folder, name, np.vstack([np.full(dimension, 9), nodes.points]), blocks, tags, **options)


def check_two_materials(path, order):
    """Conductivities 1 and 4 in series, with a unit source at the far end."""
    boundary = [{"where": "all", "flux": "where(x > 2 - 1e-9, 1, 0)"}, {"where": 1, "dirichlet": 0}]
    ensemble = model({"file": path}, order, coefficient={"mean": {1: 1, 2: 4}}, boundary=boundary).ensemble
    assert ensemble.gram.sum() == pytest.approx(2)
    assert np.allclose(steady(ensemble), np.interp(ensemble.points[:, 0], [0, 1, 2], [0, 1, 1.25]))


@pytest.mark.parametrize("dimension", [2, 3])
@pytest.mark.parametrize("form", FORMATS)
def test_formats_keep_numbered_tags(tmp_path, form, dimension):
    check_two_materials(tagged_box(tmp_path, form, dimension), 2)


@pytest.mark.parametrize(("dimension", "shape", "order"), ELEMENTS)
def test_cell_types(tmp_path, dimension, shape, order):
    path = tagged_box(tmp_path, "gmsh22-text", dimension, shape, order)
    check_two_materials(path, 1)
    check_two_materials(path, 2)


@pytest.mark.parametrize("form", [form for form in FORMATS if form != "xdmf"])
def test_truncated_files_are_refused_or_lose_no_cell(tmp_path, form, capsys):
    path = tagged_box(tmp_path, form)
    data, whole, refused = path.read_bytes(), read_mesh(path), 0
    capsys.readouterr()
    for end in range(0, len(data), 7):
        path.write_bytes(data[:end])
        try:
            assert np.array_equal(read_mesh(path).cells, whole.cells)
        except InputError as error:
            assert error.key == "mesh.file" and path.name in error.message
            refused += 1
    assert refused > 0.8 * len(data) / 7
    assert capsys.readouterr() == ("", "")


def gmsh41(binary):
    """A square of two triangles with sparse node numbers. Entities are in two groups, in one, and in none."""

    def pack(kinds, *values):
        return struct.pack("<" + kinds, *values) if binary else " ".join(map(str, values)).encode() + b"\n"

    def entity(tag, *groups):
        return pack(f"i6dQ{len(groups)}iQ", tag, *[0] * 6, len(groups), *groups, 0)

    def block(dimension, tag, kind, *nodes):
        return pack("3iQ", dimension, tag, kind, 1) + pack(f"{1 + len(nodes)}Q", 1, *nodes)

    names = '3\n1 1 "wall"\n2 1 "wall"\n2 5 "Stahl, geglüht"\n'
    sections = {
        "MeshFormat": b"4.1 1 8\n" + pack("i", 1) if binary else b"4.1 0 8",
        "PhysicalNames": names.encode(),
        "Entities": pack("4Q", 1, 2, 2, 0)
        + pack("i3dQi", 1, 1, 1, 0, 1, 9)
        + (entity(1, 1, -2) + entity(2) + entity(1, 1, 5) + entity(2, 1)),
        "Nodes": pack("4Q", 1, 4, 10, 40)
        + pack("3iQ", 2, 1, 0, 4)
        + pack("4Q", 10, 20, 30, 40)
        + pack("12d", 0, 0, 0, 1, 0, 0, 1, 1, 0, 0, 1, 0),
        "Elements": pack("4Q", 5, 5, 1, 5)
        + (block(0, 1, 15, 30) + block(1, 1, 1, 10, 20) + block(1, 2, 1, 20, 30))
        + (block(2, 1, 2, 10, 20, 30) + block(2, 2, 2, 10, 30, 40)),
    }
    return b"".join(f"${name}\n".encode() + body + f"\n$End{name}\n".encode() for name, body in sections.items())


@pytest.mark.parametrize(
    "data",
    [gmsh41(False), gmsh41(True), b"\xef\xbb\xbf" + gmsh41(False).replace(b"\n", b"\r\n")],
    ids=["text", "binary", "windows"],
)
def test_gmsh41_groups(tmp_path, data):
    (path := tmp_path / "m.MSH").write_bytes(data)
    geometry = read_mesh(path)
    assert geometry.region("wall", "").tolist() == [0, 1]
    assert geometry.region("Stahl, geglüht", "").tolist() == geometry.region("5", "").tolist() == [0]
    for tag in ("wall", "WALL", 1, 2):
        assert geometry.corners_of(geometry.boundary(tag, "").facets).tolist() == [[0, 1]]
    assert geometry.boundary(9, "").nodes.tolist() == [2]
    assert re.search(r"Stahl, geglüht \(5\) +1 cells, area 0.5\n", describe(geometry))
    with pytest.raises(InputError, match=r"did you mean 'wall'.*all, wall \(1\), 2, 9"):
        geometry.boundary("wal", "")
    for end in range(0, len(data) - 3, 11):
        path.write_bytes(data[:end])
        with pytest.raises(InputError):
            read_mesh(path)


SQUARE = [[0, 0], [1, 0], [1, 1], [0, 1]]
HALVES = ("triangle", [[0, 1, 2], [0, 2, 3]])


def test_gmsh22_cell_in_two_groups_counts_once(tmp_path):
    blocks = [("triangle", [[0, 1, 2], [0, 2, 3], [0, 1, 2]])]
    path = write(tmp_path, "m.msh", SQUARE, blocks, [[1, 1, 2]], file_format="gmsh22")
    geometry = read_mesh(path)
    assert (len(geometry.cells), geometry.region(1, "").tolist(), geometry.region(2, "").tolist()) == (2, [0, 1], [0])
    with pytest.raises(InputError, match="'1' and '2' overlap"):
        model({"file": path}, 2, coefficient={"mean": {1: 1, 2: 3}})


@pytest.mark.parametrize(
    ("points", "blocks", "cause"),
    [
        ([*SQUARE, [2, 0]], [("quad", [[0, 1, 2, 3]]), ("triangle", [[1, 4, 2]])], "mixed cell types"),
        ([[0, 0, 0], [1, 0, 0], [1, 1, 0.3], [0, 1, 0]], [HALVES], "curved surface"),
        ([[*point, 2] for point in SQUARE], [HALVES], "does not lie in the plane z = 0"),
        (SQUARE, [("line", [[0, 1], [1, 2]])], "curved line"),
        (SQUARE, [HALVES, ("line", [[1, 3]])], "not part of any triangle"),
        (SQUARE, [("vertex", [[0]])], "no cells"),
        (SQUARE[:3], [HALVES], "does not define"),
        ([*SQUARE[:3], [np.nan, 1]], [HALVES], "not finite"),
        (np.eye(6, 3), [("wedge", [list(range(6))])], "wedge cells are not supported"),
        ([*SQUARE, [2, 0]], [("triangle", [[0, 1, 2], [0, 2, 3], [0, 4, 2]])], "cells overlap"),
    ],
)
def test_refusals_name_the_cause(tmp_path, points, blocks, cause):
    with pytest.raises(InputError, match=f"mesh.file.*{cause}"):
        describe(read_mesh(write(tmp_path, "m.vtu", points, blocks)))


@pytest.mark.parametrize(
    ("name", "cause"), [("m.txt", "format is not known"), ("m.xdmf", "damaged"), ("", "not a file")]
)
def test_other_files_are_refused(tmp_path, name, cause):
    if name:
        (tmp_path / name).write_text("no mesh")
    with pytest.raises(InputError, match=cause):
        read_mesh(tmp_path / name)


DECK = """*Heading
** two heat transfer bricks, in two blocks of nodes and of elements
*Node
1, 0, 0, 0
2, 1, 0, 0
3, 1, 1, 0
4, 0, 1, 0
5, 0, 0, 1
6, 1, 0, 1
7, 1, 1, 1
8, 0, 1, 1
*Node, nset=Far
12, 2., 0, 0
13, 2., 1, 0
16, 2., 0, 1
17, 2., 1, 1
*Element, type=DC3D8
1, 1, 2, 3, 4,
   5, 6, 7, 8
*Element, type=DC3D8, elset=Steel
7, 2, 12, 13, 3, 6, 16, 17, 7
*Include, input=sets.inp
"""
SETS = "*Elset, elset=Copper, generate\n1, 1, 1\n*Elset, elset=Both\nCopper, steel\n*Surface, name=Near\nCopper, S6\n"


def test_abaqus_sets_and_surfaces(tmp_path):
    (path := tmp_path / "m.inp").write_text(DECK)
    (tmp_path / "sets.inp").write_text(SETS)
    assert read_mesh(path).region("Both", "").tolist() == [0, 1]
    for near, far in (({"dirichlet": 0}, {"flux": 1}), ({"flux": -1}, {"dirichlet": 1.25})):
        boundary = [{"where": "Near", **near}, {"where": "Far", **far}]
        ensemble = model({"file": path}, 2, coefficient={"mean": {"Copper": 1, "Steel": 4}}, boundary=boundary).ensemble
        assert np.allclose(steady(ensemble), np.interp(ensemble.points[:, 0], [0, 1, 2], [0, 1, 1.25]))


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("17, 2., 1, 1\n", "", "node 17 is used but not defined"),
        ("DC3D8, elset", "COH3D8, elset", "COH3D8 elements are not supported"),
        ("12, 2., 0, 0", "1, 2., 0, 0", "used twice"),
        ("16, 17, 7", "16", "truncated"),
        ("sets.inp", "m.inp", "includes itself"),
        ("*Include", "*Instance, name=a\n1., 0, 0\n*Include", "moved"),
    ],
)
def test_abaqus_refusals(tmp_path, old, new, cause):
    (path := tmp_path / "m.inp").write_text(DECK.replace(old, new))
    (tmp_path / "sets.inp").write_text(SETS)
    with pytest.raises(InputError, match=cause):
        read_mesh(path)


@pytest.mark.parametrize(("dimension", "shape", "order"), [e for e in ELEMENTS if e != (3, "tensor", 2)])
def test_abaqus_as_meshio_writes_it(tmp_path, dimension, shape, order):
    nodes = number_nodes(box_mesh([(0, 1)] * dimension, [2] * dimension, shape), order)
    geometry = read_mesh(write(tmp_path, "m.inp", nodes.points, [(nodes.shape.name, nodes.cells)]))
    assert np.allclose(geometry.points[geometry.cells], nodes.points[nodes.cells])


@pytest.mark.parametrize(("dimension", "cell_type", "count"), [(2, "quad8", 8), (3, "hexahedron20", 20)])
def test_curved_serendipity_cells_are_completed(tmp_path, dimension, cell_type, count):
    nodes = number_nodes(box_mesh([(0, 1)] * dimension, [2] * dimension, "tensor"), 2)
    points = nodes.points.copy()
    points[:, 1] *= 1 + 0.5 * points[:, 0] ** 2
    mesh = {"file": write(tmp_path, "m.vtu", points, [(cell_type, nodes.cells[:, :count])])}
    space = model(mesh, 2).space
    assert np.allclose(space.points[space.cells], points[nodes.cells])
    assert space.gram().sum() == pytest.approx(7 / 6)
    assert patch_error(mesh, 2) < 1e-12
    with pytest.warns(AccuracyWarning, match="curved cells"):
        assert patch_error(mesh, 1) < 1e-12


def test_tagged_edge_in_3d_fixes_its_midpoints(tmp_path):
    geometry = box_mesh([(0, 1)] * 3, [1] * 3)
    edge = np.flatnonzero((geometry.points[:, 1:] == 0).all(axis=1))
    path = write(tmp_path, "m.vtu", geometry.points, [("line", [edge]), ("tetra", geometry.cells)], [[4], [1] * 6])
    ensemble = model({"file": path}, 2, boundary=[{"where": 4, "dirichlet": 0}]).ensemble
    assert sorted(ensemble.points[ensemble.fixed].tolist()) == [[0, 0, 0], [0.5, 0, 0], [1, 0, 0]]
    with pytest.raises(InputError, match="only points or edges"):
        model({"file": path}, boundary=[{"where": 4, "flux": 1}])


@pytest.mark.parametrize("kind", [skfem.MeshTri, skfem.MeshQuad, skfem.MeshTet, skfem.MeshHex])
def test_scikit_fem_tags_as_object_and_as_file(tmp_path, kind):
    mesh = (
        kind().refined(1).with_boundaries({"wall": lambda x: x[0] == 0}).with_subdomains({"low": lambda x: x[1] < 0.5})
    )
    mesh.save(tmp_path / "m.vtk")
    for geometry in (from_skfem(mesh), read_mesh(tmp_path / "m.vtk")):
        assert np.array_equal(geometry.region("low", ""), mesh.subdomains["low"])
        corners = geometry.corners_of(geometry.boundary("wall", "").facets)
        assert len(corners) == len(mesh.boundaries["wall"]) and (geometry.points[corners, 0] == 0).all()


def test_separate_pieces_are_reported_and_each_needs_an_anchor(tmp_path):
    blocks = [("vertex", [[0]]), ("line", [[0, 1], [2, 3]])]
    path = write(tmp_path, "m.vtu", [[0], [1], [1], [2]], blocks, [[5], [1, 1]])
    assert "2 pieces" in describe(read_mesh(path))
    with pytest.raises(InputError, match=r"singular.*separate piece"):
        model({"file": path}, boundary=[{"where": 5, "dirichlet": 0}])
