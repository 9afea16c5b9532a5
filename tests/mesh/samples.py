"""Small meshes that the tests of this folder share. Those in files/ were written by Gmsh, VTK, FloPy or by hand."""

from pathlib import Path

import numpy as np
from assembly.cases import model, steady

from lrns.mesh.nodes import number_nodes
from lrns.mesh.quadrature import Quadrature

FILES = Path(__file__).parent / "files"


def volume(geometry, region="all"):
    nodes = number_nodes(geometry, geometry.shape.order)
    return Quadrature(nodes.shape, nodes.points, nodes.cells[geometry.region(region, "")]).weights.sum()


def conductance(path, cold="left", hot="right", order=1):
    """The flux between two boundaries at 0 and 1, which equals the energy of the solution."""
    boundary = [{"where": cold, "dirichlet": 0}, {"where": hot, "dirichlet": 1}]
    ensemble = model({"file": path}, order, boundary=boundary).ensemble
    u = steady(ensemble)
    return u @ ensemble.stiffness @ u


def deck(points, cells, element, extra=""):
    """An Abaqus file with the node sets left and right at the ends of the x axis."""
    points, cells = np.array(points, dtype=float), np.array(cells)

    def rows(table):
        return "".join(", ".join(map(str, [label, *row])) + "\n" for label, row in enumerate(table.tolist(), 1))

    text = f"*Node\n{rows(points)}*Element, type={element}, elset=body\n{rows(cells + 1)}"
    for name, end in (("left", points[:, 0].min()), ("right", points[:, 0].max())):
        text += f"*Nset, nset={name}\n{', '.join(map(str, np.flatnonzero(points[:, 0] == end) + 1))}\n"
    return text + extra


def saved(folder, text, name="m.inp"):
    (folder / name).write_text(text, encoding="utf-8")
    return folder / name
