"""The fields as a time series for ParaView."""

from collections.abc import Iterator
from pathlib import Path
from xml.etree import ElementTree

import h5py
import meshio
import numpy as np
from meshio.xdmf.common import meshio_to_xdmf_type

from lrns.arrays import Array, FloatArray
from lrns.results.result import Result

# meshio's XDMF table lacks this one.
TOPOLOGIES = {"hexahedron27": "Hexahedron_27"} | {name: kinds[0] for name, kinds in meshio_to_xdmf_type.items()}


def _frames(result: Result) -> Iterator[tuple[float, dict[str, FloatArray]]]:
    for row, time in enumerate(result.times):
        fields = {
            "mean": result.mean[row],
            "variance": result.variance[row],
            "standard_deviation": np.sqrt(result.variance[row]),
            "standard_error": result.standard_error[row],
        }
        if result.control is not None:
            fields |= {"control": result.control_at(time), "target": result.extras["target"][row]}
        yield float(time), fields


def _in_space(points: FloatArray) -> FloatArray:
    return np.pad(points, ((0, 0), (0, 3 - points.shape[1])))


def write_vtu(result: Result, folder: Path) -> None:
    """``solution.pvd``, and a VTU file for each time."""
    root = ElementTree.Element("VTKFile", type="Collection", version="0.1")
    collection = ElementTree.SubElement(root, "Collection")
    for row, (time, fields) in enumerate(_frames(result)):
        name = f"solution-{row:04d}.vtu"
        meshio.Mesh(_in_space(result.points), [(result.cell_type, result.cells)], fields).write(folder / name)
        ElementTree.SubElement(collection, "DataSet", timestep=repr(time), file=name)
    ElementTree.ElementTree(root).write(folder / "solution.pvd", xml_declaration=True)


def write_xdmf(result: Result, folder: Path) -> None:
    """``solution.xdmf`` and ``solution.h5``. meshio's own series writer puts the latter in the working folder."""
    assert result.cells is not None
    add, root = ElementTree.SubElement, ElementTree.Element("Xdmf", Version="3.0")
    series = add(add(root, "Domain"), "Grid", Name="solution", GridType="Collection", CollectionType="Temporal")
    cells, points = result.cells.astype(np.int64), _in_space(result.points)
    with h5py.File(folder / "solution.h5", "w") as data:

        def refer(parent: ElementTree.Element, name: str, values: Array) -> None:
            if name not in data:
                data[name] = values
            kind, shape = "Int" if values.dtype.kind == "i" else "Float", " ".join(map(str, values.shape))
            item = add(parent, "DataItem", DataType=kind, Precision="8", Dimensions=shape, Format="HDF")
            item.text = f"solution.h5:/{name}"

        for row, (time, fields) in enumerate(_frames(result)):
            grid = add(series, "Grid", Name=f"step {row}", GridType="Uniform")
            sizes = {"NumberOfElements": str(len(cells)), "NodesPerElement": str(cells.shape[1])}
            refer(add(grid, "Topology", sizes, TopologyType=TOPOLOGIES[str(result.cell_type)]), "cells", cells)
            refer(add(grid, "Geometry", GeometryType="XYZ"), "points", points)
            add(grid, "Time", Value=repr(time))
            for name, values in fields.items():
                refer(add(grid, "Attribute", Name=name, AttributeType="Scalar", Center="Node"), f"{name}/{row}", values)
    ElementTree.ElementTree(root).write(folder / "solution.xdmf", xml_declaration=True)
