"""Sound files of other programs are read right, or refused by the name of what they use."""

import sys

import h5py
import meshio
import numpy as np
import pytest
from mesh.samples import FILES, conductance, saved, volume

from lrns.errors import InputError
from lrns.mesh import box_mesh, describe, read_mesh
from lrns.mesh.reading import files_of

# file: cells, volume, outer facets, and the volume of some regions
SOUND = {
    "abbreviated.inp": (4, 1, 8, {"steel": 1}),
    "continuation_element.inp": (4, 1, 8, {"plate": 1}),
    "flopy.vtk": (40, 4e6, 76, {}),
    "fortran_d.inp": (4, 1, 8, {}),
    "free_surface.inp": (4, 1, 8, {}),
    "gmsh.bdf": (132, 2, 30, {1: 1, 2: 1}),
    "gmsh_binary.vtk": (112, 2, 28, {7: 2}),
    "image.vtk": (4, 2, 16, {}),
    "indented_end.mesh": (2, 1, 4, {1: 1}),
    "lagrange.vtu": (18, 9, 12, {1: 4.5}),
    "lagrange_strings.vtk": (2, 2, 10, {"my mat=2": 1}),
    "large_fields.bdf": (15, 2, 16, {}),
    "lz4.vtu": (180, 2, 132, {}),
    "metadata.vtk": (2, 2, 10, {2: 1}),
    "parametric.msh": (112, 2, 28, {"steel plate": 2}),
    "parametric22.msh": (22, 2, 12, {"stéel plate": 2}),
    "pieces.vtu": (24, 12, 14, {}),
    "polydata.vtk": (4, 2, 8, {}),
    "polyhedra.vtu": (2, 2, 10, {2: 1}),
    "rectilinear.vtk": (2, 2, 6, {}),
    "refpoint.inp": (4, 1, 8, {"P-1.plate": 1}),
    "salome.med": (132, 2, 30, {"steel": 1, "copper": 1, -3: 1}),
    "translated.inp": (4, 1, 8, {}),
    "two_grids.xdmf": (8, 1, 8, {}),
    "voxel.vtu": (36, 2, 66, {}),
    "vtk9_binary.vtk": (96, 8, 48, {1: 4, 2: 4}),
}


@pytest.mark.parametrize("name", SOUND)
def test_sound_files_are_read_without_a_warning(name):
    geometry, (cells, size, facets, regions) = read_mesh(FILES / name), SOUND[name]
    assert (len(geometry.cells), len(geometry.outer), geometry.notes, geometry.is_curved) == (cells, facets, (), False)
    for region, own in {"all": size, **regions}.items():
        assert volume(geometry, region) == pytest.approx(own, rel=1e-6)


@pytest.mark.parametrize(
    ("name", "cold", "hot", "flux"),
    [("salome.med", "left", "right", 0.5), ("two_grids.xdmf", 1, 2, 1), ("gmsh.bdf", 4, 6, 0.5)],
)
def test_their_boundaries_hold_conditions(name, cold, hot, flux):
    assert conductance(FILES / name, cold, hot) == pytest.approx(flux)


def test_groups_that_tag_nothing_are_pointed_out():
    assert "Warning: The mesh file names groups (left, right" in describe(read_mesh(FILES / "saveall22.msh"))


DOLFINX = """<?xml version="1.0"?>
<!DOCTYPE Xdmf SYSTEM "Xdmf.dtd" []>
<Xdmf Version="3.0" xmlns:xi="https://www.w3.org/2001/XInclude"><Domain>{}</Domain></Xdmf>"""
CELLS = """<Grid Name="mesh" GridType="Uniform">
<Topology TopologyType="Triangle" NodesPerElement="3"><DataItem Dimensions="8 3" Format="HDF">m.h5:/cells</DataItem>
</Topology><Geometry GeometryType="XY"><DataItem Dimensions="9 2" Format="Binary" Precision="8">x.bin</DataItem>
</Geometry></Grid>"""
FACETS = """<Grid Name="facets" GridType="Uniform"><xi:include {} />
<Topology TopologyType="PolyLine" NodesPerElement="2"><DataItem Dimensions="4 2">0 1 1 2 6 7 7 8</DataItem></Topology>
<Attribute Name="f" Center="Cell"><DataItem Dimensions="4 1" Format="HDF">tags.h5:/f</DataItem></Attribute></Grid>"""
POINTER = "xpointer=\"xpointer(/Xdmf/Domain/Grid[@GridType='Uniform'][1]/Geometry)\""
LAYOUTS = {
    "one file": {"m.xdmf": CELLS + FACETS.format(POINTER)},
    "by position": {"m.xdmf": CELLS + FACETS.format('xpointer="element(/1/1/1/2)"')},
    "included": {"m.xdmf": FACETS.format(f'href="cells.xdmf" {POINTER}') + '<xi:include href="cells.xdmf" '
                 'xpointer="xpointer(//Grid)"/>', "cells.xdmf": CELLS},
    "beside": {"m.xdmf": CELLS, "m_facets.xdmf": FACETS.format(f'href="m.xdmf" {POINTER}')},
}  # fmt: skip


def xdmf_files(folder, layout):
    square = box_mesh([(0, 1), (0, 1)], [2, 2])
    square.points.tofile(folder / "x.bin")
    with h5py.File(folder / "m.h5", "w") as cells, h5py.File(folder / "tags.h5", "w") as tags:
        cells["cells"], tags["f"] = square.cells, [[1], [1], [2], [2]]
    for name, text in LAYOUTS[layout].items():
        saved(folder, DOLFINX.format(text), name)
    return folder / "m.xdmf"


@pytest.mark.parametrize("layout", LAYOUTS)
def test_xdmf_tags_in_other_grids_and_files(tmp_path, layout):
    path = xdmf_files(tmp_path, layout)
    assert conductance(path, 1, "f=2") == pytest.approx(1)
    own = set(tmp_path.iterdir())
    saved(tmp_path, DOLFINX.format(CELLS), "m_finer.xdmf")
    assert files_of(path)[0] == path and sorted(files_of(path)) == sorted(own)
    (tmp_path / "m.h5").unlink()
    with pytest.raises(InputError, match=r"m\.h5, which is missing"):
        read_mesh(path)


def test_a_tag_file_of_another_mesh_is_left_out(tmp_path):
    path = xdmf_files(tmp_path, "beside")
    meshio.write(tmp_path / "m_facets.xdmf", meshio.Mesh([[5.0, 0], [6, 0]], [("line", [[0, 1]])]))
    geometry = read_mesh(path)
    assert len(geometry.points) == 9 and "m_facets.xdmf beside the mesh file are left out" in geometry.notes[0]


def test_pieces_in_files_of_their_own_are_joined(tmp_path):
    for index in (0, 1):
        half = box_mesh([(index, index + 1), (0, 1), (0, 1)], [2] * 3)
        tags = {"material": [np.full(len(half.cells), index + 1)]}
        meshio.write(tmp_path / f"{index}.vtu", meshio.Mesh(half.points, [("tetra", half.cells)], cell_data=tags))
    pieces = '<PUnstructuredGrid><Piece Source="0.vtu"/><Piece Source="1.vtu"/></PUnstructuredGrid>'
    path = saved(tmp_path, f'<VTKFile type="PUnstructuredGrid">{pieces}</VTKFile>', "m.pvtu")
    geometry = read_mesh(path)
    assert (len(geometry.points), geometry.notes, volume(geometry, 2)) == (45, (), pytest.approx(1))
    assert [file.name for file in files_of(path)] == ["m.pvtu", "0.vtu", "1.vtu"]


VTK = "# vtk DataFile Version 2.0\n\nASCII\nDATASET UNSTRUCTURED_GRID\n"
VTK += "POINTS 1 float\n0 0 0\nCELLS 1 {}\nCELL_TYPES 1\n{}\n"


@pytest.mark.parametrize(
    ("name", "text", "cause"),
    [
        ("m.mesh", "MFEM mesh v1.0\n", "MFEM"),
        ("m.mesh", "Dimension 3 Vertices 1 0 0 0 0 Prisms 1 1 1 1 1 1 1 0 End", "wedge"),
        ("m.msh", '(0 "Fluent")', "Fluent"),
        ("m.msh", "$MeshFormat\n4 0 8\n$EndMeshFormat\n$Nodes\n$EndNodes\n$Elements\n$EndElements", "format 4 "),
        ("m.msh", "version https://git-lfs.github.com/spec/v1", "Git LFS"),
        ("m.step", "ISO-10303-21;", "not been meshed"),
        ("m.inp", "[JUNCTIONS]\n", "not an Abaqus mesh"),
        ("m.vtk", VTK.format("11\n10" + " 0" * 10, 69), r"Lagrange \(10 nodes\)"),
        ("m.vtk", VTK.format("6\n5" + " 0" * 5, 7), r"polygon \(5 nodes\)"),
        ("m.vtu", '<VTKFile type="ImageData"/>', "ImageData"),
        ("m.xdmf", DOLFINX.format('<Grid><Topology TopologyType="3DCoRectMesh"/><Geometry/></Grid>'), "structured"),
        ("m.bdf", "GRID,1,5,0.,0.,0.\nENDDATA", "local coordinate systems"),
        ("m.bdf", "CTRIAX6,1,1,1,2,3\nENDDATA", "axisymmetric"),
        ("m.su2", "NDIME= 7\n", "su2"),
    ],
)
def test_what_is_not_supported_is_named_and_not_called_damaged(tmp_path, name, text, cause):
    with pytest.raises(InputError, match=cause) as refusal:
        read_mesh(saved(tmp_path, text, name))
    assert "truncated or damaged" not in refusal.value.message


def test_missing_packages_are_named(tmp_path, monkeypatch):
    for module in ("netCDF4", "lz4", "lz4.block"):
        monkeypatch.setitem(sys.modules, module, None)
    for path, package in ((saved(tmp_path, "CDF", "m.exo"), "netCDF4"), (FILES / "lz4.vtu", "lz4")):
        with pytest.raises(InputError, match=f"needs the package {package}"):
            read_mesh(path)


@pytest.mark.parametrize("name", ["abbreviated.inp", "indented_end.mesh", "unmerged.msh", "metadata.vtk", "gmsh.bdf"])
@pytest.mark.parametrize(("encoding", "newline"), [("utf-16", "\r\n"), ("utf-8-sig", "\r\n"), ("utf-8", "\r")])
def test_text_as_other_systems_save_it(tmp_path, name, encoding, newline):
    (tmp_path / name).write_text((FILES / name).read_text(), encoding=encoding, newline=newline)
    assert describe(read_mesh(tmp_path / name)) == describe(read_mesh(FILES / name))
