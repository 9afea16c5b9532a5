"""MED files, as Salome and Gmsh write them, with the names of their groups.

In MED each node and element has the number of a family, and each family lists the groups that its members are in.
meshio is not used, since it fails on families in no group, on cells with 9 or 27 nodes and on many fields.
"""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import h5py
import meshio
import numpy as np

from lrns.errors import InputError
from lrns.mesh.contents import NODE_COUNTS, Contents, Group
from lrns.mesh.linked import decoded
from lrns.mesh.parsing import damaged, unsupported_cells, whole
from lrns.mesh.tags import contents_of

_TYPES = {
    **{"PO1": "vertex", "SE2": "line", "SE3": "line3", "TR3": "triangle", "TR6": "triangle6"},
    **{"QU4": "quad", "QU8": "quad8", "QU9": "quad9", "TE4": "tetra", "T10": "tetra10"},
    **{"HE8": "hexahedron", "H20": "hexahedron20", "H27": "hexahedron27"},
}
_OTHERS = {"PE6": "wedge", "P15": "wedge", "PY5": "pyramid", "P13": "pyramid", "POG": "polygon", "POE": "polyhedron"}
_HEXAHEDRON27 = [*range(20), 24, 22, 21, 23, 20, 25, 26]
_NAME_LENGTH = 80


def read_med(path: Path) -> Contents:
    """Read the one mesh of a MED file. Its groups go by name, and its families by number as ``cell_tags``."""
    try:
        with h5py.File(path, "r") as file:
            return _contents(file)
    except (OSError, RuntimeError, AttributeError) as error:
        raise damaged(str(error)) from None


def _contents(file: h5py.File) -> Contents:
    names = list(file.get("ENS_MAA", ()))
    if len(names) != 1:
        raise InputError("", f"it holds {len(names)} meshes ({', '.join(names) or 'only fields'}). Export exactly one.")
    mesh = file["ENS_MAA"][names[0]]
    if mesh.attrs.get("TYP", 0) or mesh.attrs.get("REP", 0):
        kind = "a structured grid" if mesh.attrs.get("TYP", 0) else "in cylindrical or spherical coordinates"
        raise InputError("", f"it is {kind}, which is not supported. Export an unstructured, Cartesian mesh.")
    step = mesh if "NOE" in mesh else mesh[min(mesh)]
    points = step["NOE/COO"][()].reshape(int(mesh.attrs.get("ESP", mesh.attrs["DIM"])), -1).T
    of_nodes = step["NOE/FAM"][()] if "FAM" in step["NOE"] else np.zeros(len(points), int)
    blocks, of_elements = [], []
    for code, elements in step.get("MAI", {}).items():
        if code not in _TYPES:
            raise unsupported_cells(_OTHERS.get(code, f"MED type {code}"))
        if "NOD" not in elements:
            raise InputError("", "its cells are given by their faces. Export it with nodal connectivity.")
        nodes = whole(elements["NOD"][()]).reshape(NODE_COUNTS[_TYPES[code]], -1).T - 1
        blocks.append((_TYPES[code], nodes[:, _HEXAHEDRON27] if code == "H27" else nodes))
        of_elements.append(elements["FAM"][()] if "FAM" in elements else np.zeros(len(nodes), int))
    contents = contents_of(meshio.Mesh(points, blocks, {"point_tags": of_nodes}, {"cell_tags": of_elements}))
    families = step["FAS"] if "FAS" in step else file.get(f"FAS/{names[0]}", {})
    groups = [
        Group(name, elements={index: np.flatnonzero(np.isin(own, members)) for index, own in enumerate(of_elements)})
        for name, members in _groups(families.get("ELEME", {}))
    ]
    groups += [
        Group(name, nodes=np.flatnonzero(np.isin(of_nodes, members)))
        for name, members in _groups(families.get("NOEUD", {}))
    ]
    return replace(contents, groups=groups + contents.groups)


def _groups(families: h5py.Group) -> Iterator[tuple[str, list[int]]]:
    """Yield the name of each group with the numbers of the families that make it up."""
    members: dict[str, list[int]] = {}
    for family in families.values():
        text = family["GRO/NOM"][()].astype(np.int8).tobytes() if "GRO/NOM" in family else b""
        for start in range(0, len(text), _NAME_LENGTH):
            name = decoded(text[start : start + _NAME_LENGTH].partition(b"\0")[0]).strip()
            members.setdefault(name, []).append(int(family.attrs["NUM"]))
    yield from members.items()
