"""The series for ParaView: cells of positive volume, regions, and reading it as a mesh again."""

import meshio
import numpy as np
import pytest
from assembly.cases import ELEMENTS

from lrns.mesh import box_mesh, read_mesh
from lrns.mesh.nodes import number_nodes
from lrns.mesh.quadrature import Quadrature
from lrns.results.result import Result
from lrns.results.series import write_vtu, write_xdmf


def written(folder, dimension, shape, order, regions):
    nodes = number_nodes(box_mesh([(0, 3), (0, 1), (0, 1)][:dimension], [3, 1, 1][:dimension], shape), order)
    third = nodes.points[nodes.cells, 0].mean(axis=1).astype(int)
    regions = {label: np.flatnonzero(np.isin(third, own)) for label, own in regions.items()}
    fields = np.random.default_rng(0).random((3, 4, len(nodes.points)))
    result = Result(nodes.points, np.arange(4) / 3, *fields, {}, nodes.shape.name, nodes.cells, regions=regions)
    write_xdmf(result, folder)
    write_vtu(result, folder)
    return result, nodes


@pytest.mark.parametrize(("dimension", "shape", "order"), ELEMENTS)
def test_meshio_finds_positive_cells_numbered_regions_and_the_fields(tmp_path, dimension, shape, order):
    result, nodes = written(tmp_path, dimension, shape, order, {"steel (7)": [0], "12": [1]})
    before = number_nodes(box_mesh([(0, 3), (0, 1), (0, 1)][:dimension], [3, 1, 1][:dimension], shape), order).cells
    assert np.array_equal(result.cells, before)
    with meshio.xdmf.TimeSeriesReader(tmp_path / "solution.xdmf") as reader:
        grid, (time, *data) = reader.read_points_cells(), reader.read_data(2)
    assert time == 2 / 3
    for mesh in (meshio.Mesh(*grid, *data), meshio.read(tmp_path / "solution-0002.vtu")):
        cells = mesh.cells[0].data
        assert np.array_equal(np.sort(cells), np.sort(before))
        assert np.array_equal(mesh.point_data["variance"], result.variance[2])
        assert np.array_equal(
            mesh.cell_data["region"][0], np.choose(mesh.points[cells, 0].mean(1).astype(int), [7, 12, 0])
        )
        if dimension == 3:
            signed = np.linalg.det(Quadrature(nodes.shape, mesh.points, cells).jacobians()) * nodes.shape.rule[1]
            assert signed.min() > 0 and signed.sum() == pytest.approx(3)


@pytest.mark.parametrize("name", ["solution.xdmf", "solution.pvd", "solution-0003.vtu"])
@pytest.mark.parametrize(
    "regions",
    [{}, {"steel (7)": [0], "12": [1, 2]}, {'Stahl <"geglüht"> & co': [0, 1], "b (1)": [1, 2], "whole": [0, 1, 2]}],
    ids=["none", "numbered", "overlapping"],
)
def test_a_result_is_a_mesh_with_its_regions(tmp_path, name, regions):
    result, _ = written(tmp_path, 3, "simplex", 2, regions)
    geometry = read_mesh(tmp_path / name)
    assert np.array_equal(geometry.points, result.points) and not geometry.notes and not geometry.is_curved
    assert {part.label: part.cells.tolist() for part in geometry.regions} == {
        label: cells.tolist() for label, cells in result.regions.items()
    }
    if "12" in regions:
        assert np.array_equal(geometry.region(7, ""), geometry.region("steel", ""))
