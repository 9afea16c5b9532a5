"""Gmsh files of the formats 2.2 and 4.1, in text and binary.

meshio is not used, since it keeps only the first group of an entity that is in several, loses a name that two
dimensions share, and fails on parametric nodes and on entities that are in no group.
"""

import re

import meshio
import numpy as np

from lrns.arrays import FloatArray, IndexArray
from lrns.errors import InputError
from lrns.mesh.contents import NODE_COUNTS, Contents, Group
from lrns.mesh.linked import decoded
from lrns.mesh.parsing import Stream, damaged, finder, numbers, records, unsupported_cells, whole
from lrns.mesh.tags import by_value

_OPENING = re.compile(rb"\s*\$(\w+)[ \t]*\r?\n")
_HEXAHEDRON = [*range(9), 11, 13, 9, 16, 18, 19, 17, 10, 12, 14, 15, 22, 23, 21, 24, 20, 25, 26]
_ORDERS = {"tetra10": [*range(8), 9, 8], "hexahedron20": _HEXAHEDRON[:20], "hexahedron27": _HEXAHEDRON}

Elements = tuple[str, IndexArray, IndexArray]  # the type, each element's entity (4.1) or group (2.2), and its nodes


def read_gmsh(data: bytes) -> Contents:
    """Read the nodes, elements and physical groups from the bytes of a Gmsh file."""
    sections = _sections(data)
    first_line, _, one = sections["MeshFormat"].lstrip().partition(b"\n")
    version, mode, size = first_line.decode("latin-1").split()[:3]
    if version != "4.1" and not version.startswith("2"):
        raise InputError("", f"Gmsh format {version} is not supported. Save it as version 4.1 or 2.2.")
    if "PartitionedEntities" in sections:
        raise InputError("", "it is partitioned. Save it from Gmsh without partitions.")
    byte_order = None if mode == "0" else "<" if one.startswith(b"\1") else ">"
    groups_of = None
    if version == "4.1":
        count = "u4" if size == "4" else "u8"
        labels, points = _nodes_41(Stream(sections["Nodes"], byte_order), count)
        elements = _elements_41(Stream(sections["Elements"], byte_order), count)
        groups_of = _entities(Stream(sections["Entities"], byte_order), count) if "Entities" in sections else {}
    else:
        labels, points = _nodes_22(sections["Nodes"], byte_order, "ParametricNodes" in sections)
        elements = _elements_22(sections["Elements"], byte_order)

    find, blocks, tags = finder(labels, "node"), [], []
    for cell_type in dict.fromkeys(cell_type for cell_type, _, _ in elements):
        nodes = find(np.vstack([rows for own, _, rows in elements if own == cell_type]))
        blocks.append(meshio.CellBlock(cell_type, nodes[:, _ORDERS.get(cell_type, slice(None))]))
        tags.append(np.concatenate([values for own, values, _ in elements if own == cell_type]))
    members: dict[tuple[int, int], dict[int, list[IndexArray]]] = {}
    for dimension, tag, found in by_value(blocks, tags):
        for number in [tag] * bool(tag) if groups_of is None else groups_of.get((dimension, tag), ()):
            for index, rows in found.items():
                members.setdefault((dimension, number), {}).setdefault(index, []).append(rows)
    lines = re.findall(r'(?m)^[ \t]*(\d)[ \t]+(\d+)[ \t]+"?(.*?)"?\s*$', decoded(sections.get("PhysicalNames", b"")))
    names = {(int(dimension), int(number)): name for dimension, number, name in lines}
    groups = [
        Group(names.get(key), key[1], {index: np.concatenate(rows) for index, rows in members[key].items()})
        for key in sorted(members)
    ]
    notes = []
    if names and not members:
        notes.append(
            f"The mesh file names groups ({', '.join(list(names.values())[:10])}) but puts no element in any, as "
            "Gmsh does with Mesh.SaveAll in format 2.2. To use them, save it without that option or in format 4.1."
        )
    return Contents(points, blocks, groups, tuple(notes))


def _sections(data: bytes) -> dict[str, bytes]:
    """Split the file into the bodies of its ``$Name ... $EndName`` sections."""
    sections, place = {}, 0
    while opening := _OPENING.match(data, place):
        name = opening[1].decode()
        end = data.find(b"$End" + opening[1], opening.end())
        if name == "NOD":
            raise InputError("", "Gmsh format 1 is not supported. Save it as version 4.1 or 2.2.")
        if end < 0:
            raise damaged(f"${name} has no $End{name}")
        if name in sections and name in ("Nodes", "Elements"):
            raise InputError("", f"it has several ${name} sections. Open it in Gmsh and save it again.")
        sections[name], place = data[opening.end() : end], end + len("$End" + name)
    if "ParametricNodes" in sections:
        sections["Nodes"] = sections["ParametricNodes"]
    for name in ("MeshFormat", "Nodes", "Elements"):
        if name not in sections:
            raise damaged(f"${name} is missing")
    return sections


def _cell_type(code: int) -> tuple[str, int]:
    """Return meshio's name and the number of nodes of one of Gmsh's types of element."""
    name = meshio.gmsh.gmsh_to_meshio_type.get(code, f"Gmsh type {code}")
    if name not in NODE_COUNTS:
        raise unsupported_cells(name)
    return name, NODE_COUNTS[name]


def _entities(stream: Stream, count: str) -> dict[tuple[int, int], list[int]]:
    """Return the physical groups of each (dimension, entity). ``count`` is the binary type of a count."""
    groups = {}
    for dimension, entities in enumerate(stream.integers(count, 4)):
        for _ in range(entities):
            (entity,) = stream.integers("i4", 1)
            stream.take("f8", 6 if dimension else 3)
            groups[dimension, entity] = [abs(number) for number in stream.integers("i4", *stream.integers(count, 1))]
            if dimension:
                stream.take("i4", *stream.integers(count, 1))
    return groups


def _nodes_41(stream: Stream, count: str) -> tuple[IndexArray, FloatArray]:
    labels, points = [whole(np.zeros(0))], [stream.coordinates(0)]
    for _ in range(stream.integers(count, 4)[0]):
        (dimension, _, parametric), (size,) = stream.integers("i4", 3), stream.integers(count, 1)
        labels.append(whole(stream.take(count, size)))
        points.append(stream.coordinates(size, 3 + dimension if parametric else 3))
    stream.require_end()
    return np.concatenate(labels), np.vstack(points)


def _elements_41(stream: Stream, count: str) -> list[Elements]:
    elements: list[Elements] = []
    for _ in range(stream.integers(count, 4)[0]):
        (_, entity, code), (size,) = stream.integers("i4", 3), stream.integers(count, 1)
        cell_type, width = _cell_type(code)
        table = whole(stream.take(count, size * (1 + width))).reshape(size, 1 + width)
        elements.append((cell_type, np.full(size, entity), table[:, 1:]))
    stream.require_end()
    return elements


def _nodes_22(body: bytes, byte_order: str | None, parametric: bool) -> tuple[IndexArray, FloatArray]:
    first_line, _, rest = body.lstrip().partition(b"\n")
    size, stream = int(first_line), Stream(rest, byte_order)
    if parametric:  # a node on a curve or a surface is followed by its one or two parameters
        rows = []
        for _ in range(size):
            rows.append([*stream.take("i4", 1), *stream.take("f8", 3)])
            stream.take("f8", stream.integers("i4", 2)[0] % 3)
        table = np.array(rows).reshape(size, 4)
    elif byte_order is None:
        table = stream.take("f8", 4 * size).reshape(size, 4)
    else:
        packed = stream.take("V28", size).view([("label", f"{byte_order}i4"), ("x", f"{byte_order}f8", 3)])
        table = np.column_stack([packed["label"], packed["x"]])
    stream.require_end()
    return whole(table[:, 0]), table[:, 1:]


def _elements_22(body: bytes, byte_order: str | None) -> list[Elements]:
    first_line, _, rest = body.lstrip().partition(b"\n")
    runs = []  # the type, the number of tags, and rows that hold those tags and then the nodes
    if byte_order is None:
        values = numbers(rest, np.int64)
        for table in records(values, slice(1, 3), lambda code, tags: 3 + tags + _cell_type(code)[1]):
            runs.append((table[0, 1], table[0, 2], table[:, 3:]))
    else:
        values = whole(np.frombuffer(rest, f"{byte_order}i4", len(rest) // 4))
        for table in records(values, slice(0, 3), lambda code, size, tags: 3 + size * (1 + tags + _cell_type(code)[1])):
            code, _, tags = table[0, :3].tolist()
            runs.append((code, tags, table[:, 3:].reshape(-1, 1 + tags + _cell_type(code)[1])[:, 1:]))
    if (found := sum(len(rows) for _, _, rows in runs)) != int(first_line) or any(tags < 0 for _, tags, _ in runs):
        raise damaged(f"$Elements announces {int(first_line)} rows and has {found}")
    return [(_cell_type(code)[0], rows[:, 0] * bool(tags), rows[:, tags:]) for code, tags, rows in runs]
