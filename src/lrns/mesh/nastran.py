"""Nastran bulk data in the small, large and free field formats, with each element's property as its tag.

meshio is not used, since it needs the line BEGIN BULK, loses continued cards, and ignores coordinate systems.
"""

import re
from collections.abc import Iterator
from dataclasses import replace

import meshio
import numpy as np

from lrns.errors import InputError
from lrns.mesh.contents import NODE_COUNTS, Contents
from lrns.mesh.linked import decoded
from lrns.mesh.parsing import damaged, finder, real, unsupported_cells
from lrns.mesh.tags import contents_of

# For each card, the cells that it can stand for. Of those, the first for which it lists enough nodes is taken.
_ELEMENTS = {
    **{card: ["line"] for card in ("CBAR", "CBEAM", "CROD", "CTUBE", "CBUSH", "CBUSH1D", "CGAP")},
    **{card: ["triangle"] for card in ("CTRIA3", "CTRIAR")},
    **{card: ["quad"] for card in ("CQUAD4", "CQUADR", "CSHEAR")},
    "CTRIA6": ["triangle6"],
    "CQUAD8": ["quad8"],
    "CQUAD9": ["quad9"],
    "CQUAD": ["quad9", "quad8", "quad"],
    "CTETRA": ["tetra10", "tetra"],
    "CHEXA": ["hexahedron20", "hexahedron"],
}
_HEXAHEDRON20 = [*range(12), 16, 17, 18, 19, 12, 13, 14, 15]
_OTHER_CELLS = re.compile(r"CPENTA|CPYRAM?|C(TRIAX|TRAX|QUADX|PLST[NS])\d?")
_CONNECTIONS = re.compile(r"RBE[123]|RBAR|MPC|BGSET|BCTSET|CELAS\d")


def read_nastran(data: bytes) -> Contents:
    """Read the grid points and elements. The property numbers are the array ``nastran:ref``."""
    labels, points, notes = [], [], []
    elements: dict[str, list[list[int]]] = {}  # each row: the property, then the nodes
    for name, *fields in _cards(data):
        if name in ("GRID", "GRDSET") and int(fields[1] or 0):
            raise InputError("", "its nodes are given in local coordinate systems (CP). Export them in the basic one.")
        if name == "GRID":
            labels.append(int(fields[0]))
            points.append([real(word) for word in fields[2:5]])
        elif name in _ELEMENTS:
            given = [*fields, ""].index("", 2) - 2
            if name == "CHEXA" and given not in (8, 20):
                raise unsupported_cells(f"CHEXA ({given} nodes)")
            cell_type = next((own for own in _ELEMENTS[name] if NODE_COUNTS[own] <= given), None)
            if cell_type is None:
                raise unsupported_cells(f"{name} ({given} nodes)")
            row = [int(word or fields[0]) for word in fields[1 : 2 + NODE_COUNTS[cell_type]]]
            elements.setdefault(cell_type, []).append(row)
        elif _OTHER_CELLS.fullmatch(name):
            raise unsupported_cells(f"axisymmetric {name}" if "X" in name else name)
        elif _CONNECTIONS.fullmatch(name):
            notes.append(f"{name} in the mesh file is ignored: the cells are used and connected as listed.")
    find = finder(np.array(labels, dtype=np.int64), "node")
    tables = {cell_type: np.array(rows, dtype=np.int64) for cell_type, rows in elements.items()}
    blocks = [
        (cell_type, find(table[:, 1:])[:, _HEXAHEDRON20 if cell_type == "hexahedron20" else slice(None)])
        for cell_type, table in tables.items()
    ]
    tags = {"nastran:ref": [table[:, 0] for table in tables.values()]}
    contents = contents_of(meshio.Mesh(np.reshape(points, (-1, 3)), blocks, cell_data=tags))
    return replace(contents, notes=tuple(dict.fromkeys(notes)))


def _cards(data: bytes) -> Iterator[list[str]]:
    """Yield each card as its name and its fields, with those of the lines that continue it."""
    card: list[str] = []
    for line in re.split(r"(?im)^[ \t]*BEGIN BULK.*", decoded(data), maxsplit=1)[-1].splitlines():
        line = line.partition("$")[0].expandtabs(8).rstrip().upper()
        if not line or line.startswith(("#", "//")):
            continue
        if line.startswith("INCLUDE"):
            raise InputError("", "Nastran's INCLUDE is not supported. Export the mesh as one file.")
        head = (line.partition(",")[0] if "," in line else line[:8]).strip()
        count, width = (4, 16) if "*" in head else (8, 8)
        if "," in line:
            fields = [word.strip() for word in line.split(",")[1:]]
            fields = [word for k, word in enumerate(fields) if k < count or word[:1] not in "+*"]
        else:
            fields = [line[8 + k * width :][:width].strip() for k in range(count)]
        if head[:1] not in "+*":
            if card:
                yield card + [""] * 4
            card = [head.rstrip("* ")]
        if head == "ENDDATA":
            return
        card += fields + [""] * (count - len(fields))
    raise damaged("the closing ENDDATA is missing")
