"""Medit files, in text (.mesh) and binary (.meshb), as Gmsh, Mmg, FreeFEM and TetGen write them.

meshio is not used, since it fails on indented or unknown keywords and on cells of order 2.
"""

import re
from collections.abc import Iterator

import meshio
import numpy as np

from lrns.arrays import Array
from lrns.errors import InputError
from lrns.mesh.contents import NODE_COUNTS
from lrns.mesh.parsing import Stream, damaged, numbers, unsupported_cells, whole

# Each keyword with its code in a binary file, and what its rows are.
_KEYWORDS = {
    "vertices": (4, "points"),
    "edges": (5, "line"),
    "triangles": (6, "triangle"),
    "quadrilaterals": (7, "quad"),
    "tetrahedra": (8, "tetra"),
    "prisms": (9, "wedge"),
    "hexahedra": (10, "hexahedron"),
    "hexaedra": (10, "hexahedron"),
    "trianglesp2": (24, "triangle6"),
    "edgesp2": (25, "line3"),
    "quadrilateralsq2": (27, "quad9"),
    "tetrahedrap2": (30, "tetra10"),
    "hexahedraq2": (33, "HexahedraQ2"),
    "pyramids": (49, "pyramid"),
}
_DIMENSION, _END = 3, 54
_KEYWORD = re.compile(rb"(?<!\S)([A-Za-z]\w+)")
_OTHER_CELLS = re.compile(r"(edges|triangles|quadrilaterals|tetrahedra|hexahedra|prisms|pyramids)[pq]\d")

Section = tuple[str, Array, Array]  # what the rows are, their coordinates or nodes, and the reference of each


def read_medit(data: bytes) -> meshio.Mesh:
    """Read the vertices and elements of a Medit file, with their references as the array ``medit:ref``."""
    sections = list(_binary(data) if data[:4] in (b"\1\0\0\0", b"\0\0\0\1") else _text(data))
    vertices = [section for section in sections if section[0] == "points"]
    elements = [section for section in sections if section[0] != "points"]
    if len(vertices) != 1:
        raise damaged(f"it has {len(vertices)} lists of Vertices")
    return meshio.Mesh(
        vertices[0][1],
        [(kind, whole(nodes) - 1) for kind, nodes, _ in elements],
        point_data={"medit:ref": whole(vertices[0][2])},
        cell_data={"medit:ref": [whole(references) for _, _, references in elements]},
    )


def _width(kind: str, dimension: int) -> int:
    """Return how many numbers a row has ahead of its reference."""
    if dimension not in (1, 2, 3):
        raise damaged("its Dimension is missing, or is not 1, 2 or 3")
    if kind != "points" and kind not in NODE_COUNTS:
        raise unsupported_cells(kind)
    return NODE_COUNTS.get(kind, dimension)


def _text(data: bytes) -> Iterator[Section]:
    if data.lstrip().startswith(b"MFEM"):
        raise InputError("", "it is in MFEM's own format, which is not supported. Save it from MFEM as VTK.")
    words = _KEYWORD.split(re.sub(rb"#[^\r\n]*", b"", data))
    keywords = [word.decode().lower() for word in words[1::2]]
    if not {"meshversionformatted", "dimension"} & set(keywords):
        raise InputError("", "it is not a Medit file, the only kind of .mesh that is read. Export it as Gmsh or VTK.")
    if "end" not in keywords:
        raise damaged("the closing End is missing")
    dimension = 0
    for keyword, body in zip(keywords[: keywords.index("end")], words[2::2], strict=False):
        if keyword == "dimension":
            dimension = int(body)
        elif keyword in _KEYWORDS:
            kind, values = _KEYWORDS[keyword][1], numbers(body)
            if not (count := int(values[0])) and len(values) == 1:
                continue
            width = (len(values) - 1) / max(count, 1) - 1
            if kind == "quad" and width in (8, 9):  # Gmsh keeps the keyword of order 1
                kind = f"quad{width:.0f}"
            if kind == "hexahedron" and width in (20, 27):
                raise InputError("", "its Hexahedra of order 2 are not supported in Medit files. Save it as .msh.")
            if width != _width(kind, dimension):
                raise damaged(f"its {keyword} are not the {count} rows that it announces")
            table = values[1:].reshape(count, -1)
            yield kind, table[:, :-1], table[:, -1]
        elif _OTHER_CELLS.fullmatch(keyword):
            raise unsupported_cells(keyword)


def _binary(data: bytes) -> Iterator[Section]:
    order = "<" if data[0] else ">"
    stream, dimension = Stream(data, order, place=4), 0
    (version,) = stream.integers("i4", 1)
    real, integer, position = (
        "f8" if version > 1 else "f4",
        "i8" if version > 3 else "i4",
        "i8" if version > 2 else "i4",
    )
    kinds = dict(_KEYWORDS.values())
    while (code := stream.integers("i4", 1)[0]) != _END:
        (following,) = stream.integers(position, 1)
        if code == _DIMENSION:
            (dimension,) = stream.integers("i4", 1)
        elif code in kinds:
            if count := stream.integers(integer, 1)[0]:
                entry = real if kinds[code] == "points" else integer
                row = np.dtype([("row", order + entry, (_width(kinds[code], dimension),)), ("ref", order + integer)])
                table = stream.take(f"V{row.itemsize}", count).view(row)
                yield kinds[code], table["row"], table["ref"]
        elif following >= stream.place:
            stream.place = following
        else:
            raise damaged(f"its keyword {code} does not say where the next one begins")
