"""VTK's lists of cells of any type, sorted into blocks of one type each."""

from collections.abc import Callable

import meshio
import numpy as np

from lrns.arrays import Array, FloatArray, IndexArray
from lrns.mesh.contents import NODE_COUNTS
from lrns.mesh.parsing import damaged, unsupported_cells

VTK_TYPES = {
    **{"vertex": 1, "line": 3, "triangle": 5, "quad": 9, "tetra": 10, "hexahedron": 12, "line3": 21},
    **{"triangle6": 22, "quad8": 23, "tetra10": 24, "hexahedron20": 25, "quad9": 28, "hexahedron27": 29},
}
POLY_VERTEX, POLY_LINE, STRIP, POLYGON, PIXEL, VOXEL, POLYHEDRON, LAGRANGE_HEXAHEDRON = 2, 4, 6, 7, 8, 11, 42, 72
# For each of VTK's types, those that a cell of it can stand for. Its number of nodes decides among them.
_CANDIDATES = {code: [name] for name, code in VTK_TYPES.items()} | {
    POLYGON: ["triangle", "quad"],
    PIXEL: ["quad"],
    VOXEL: ["hexahedron"],
    68: ["line", "line3"],
    69: ["triangle", "triangle6"],
    70: ["quad", "quad9"],
    71: ["tetra", "tetra10"],
    LAGRANGE_HEXAHEDRON: ["hexahedron", "hexahedron27"],
}
_CHAINS = {POLY_VERTEX: "vertex", POLY_LINE: "line", STRIP: "triangle"}  # each run of so many nodes is an element
_NAMES = {POLYGON: "polygon", 13: "wedge", 14: "pyramid", 26: "wedge", 27: "pyramid", 32: "wedge", 34: "triangle7"}
_NAMES |= dict.fromkeys(range(68, 75), "Lagrange") | dict.fromkeys(range(75, 82), "Bezier")
_HIDDEN = 32  # the bit of vtkGhostType that blanks a cell

Faces = list[list[int]]


def to_mesh(
    points: FloatArray,
    connectivity: IndexArray,
    offsets: IndexArray,
    types: IndexArray,
    point_data: dict[str, Array],
    cell_data: dict[str, Array],
    faces_of: Callable[[int], Faces] | None = None,
) -> meshio.Mesh:
    """Build a mesh in which cell c has the type ``types[c]`` and the nodes ``connectivity[offsets[c]:offsets[c + 1]]``.

    ``faces_of`` gives the faces of a polyhedron. Without it, they are listed in the place of the polyhedron's nodes.
    Of the data, only arrays with one number for each node or cell are kept.
    """
    sizes = np.diff(offsets)
    if len(sizes) != len(types) or offsets[0] or offsets[-1] != len(connectivity) or (sizes < 0).any():
        raise damaged("its lists of cells, offsets and types do not fit together")
    cell_data = {name: values.ravel() for name, values in cell_data.items() if values.size == len(types)}
    types = np.where(cell_data.get("vtkGhostType", np.zeros(1)).astype(int) & _HIDDEN, 0, types)
    found: dict[str, list[tuple[IndexArray, IndexArray]]] = {}  # the cells of the file, and the nodes of each
    for code in np.unique(types[types != 0]).tolist():
        for size in np.unique(sizes[types == code]).tolist():
            cells = np.flatnonzero((types == code) & (sizes == size))
            nodes = connectivity[offsets[cells, None] + np.arange(size)]
            if code == POLYHEDRON:
                faces = map(faces_of, cells.tolist()) if faces_of else map(face_stream, nodes.tolist())
                nodes = np.array([_corners(own) for own in faces])
                name = "tetra" if nodes.shape[1] == 4 else "hexahedron"
            elif code in _CHAINS:
                width = NODE_COUNTS[name := _CHAINS[code]]
                nodes = np.lib.stride_tricks.sliding_window_view(nodes, width, axis=1).reshape(-1, width)
                cells = cells.repeat(size - width + 1)
            else:
                name = _cell_type(code, size)
                nodes = _in_order(code, nodes, points)
            found.setdefault(name, []).append((cells, nodes))
    blocks, sources = [], []
    for name, runs in found.items():
        cells = np.concatenate([cells for cells, _ in runs])
        order = np.argsort(cells, kind="stable")
        blocks.append((name, np.vstack([nodes for _, nodes in runs])[order]))
        sources.append(cells[order])
    return meshio.Mesh(
        points,
        blocks,
        {name: values.ravel() for name, values in point_data.items() if values.size == len(points)},
        {name: [values[cells] for cells in sources] for name, values in cell_data.items()},
    )


def face_stream(stream: list[int]) -> Faces:
    """Split a polyhedron's list: the number of its faces, and then for each face its length and its nodes."""
    faces, place = [], 1
    while place < len(stream) and stream[place] > 0:
        faces.append(stream[place + 1 : place + 1 + stream[place]])
        place += 1 + stream[place]
    return faces


def _corners(faces: Faces) -> list[int]:
    """Return the corners of a polyhedron that is a tetrahedron or a hexahedron, in the order of such a cell."""
    lengths = [len(face) for face in faces]
    nodes = list(dict.fromkeys(node for face in faces for node in face))
    if lengths == [3] * 4 and len(nodes) == 4:
        return nodes
    if lengths == [4] * 6 and len(nodes) == 8:
        base = faces[0]
        edges = [(face[k - 1], face[k])[::way] for face in faces for k in range(4) for way in (1, -1)]
        above = {low: high for low, high in edges if low in base and high not in base}
        if len(set(above.values())) == len(above) == 4:
            return [*base, *(above[node] for node in base)]
    raise unsupported_cells(f"polyhedron ({len(faces)} faces)")


def _cell_type(code: int, size: int) -> str:
    for name in _CANDIDATES.get(code, ()):
        if NODE_COUNTS[name] == size:
            return name
    if code in _CANDIDATES and code not in _NAMES:
        raise damaged(f"a {_CANDIDATES[code][0]} cell has {size} nodes")
    name = _NAMES.get(code, f"VTK type {code}")
    raise unsupported_cells(name if name in ("wedge", "pyramid") else f"{name} ({size} nodes)")


def _in_order(code: int, nodes: IndexArray, points: FloatArray) -> IndexArray:
    """Put the nodes of cells in meshio's order, where VTK has another."""
    if code in (PIXEL, VOXEL):
        return nodes[:, [0, 1, 3, 2, 4, 5, 7, 6][: nodes.shape[1]]]
    if code == LAGRANGE_HEXAHEDRON and nodes.shape[1] == 27:  # two edges changed places with VTK 9
        x = points[nodes[:, [2, 6, 3, 7, 18, 19]]]
        swapped = ((x[:, 0] + x[:, 1] - x[:, 2] - x[:, 3]) * (x[:, 4] - x[:, 5])).sum(axis=1) < 0
        nodes[swapped, 18:20] = nodes[swapped, 19:17:-1]
    return nodes
