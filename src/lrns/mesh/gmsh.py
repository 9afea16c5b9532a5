"""Gmsh 2.2 and 4.1, in text and binary.

meshio reads the nodes and elements. The groups are read here, since meshio keeps only the first number of an entity
that is in several, loses a name that two dimensions share, and fails if some entities are in none.
"""

import re
import tempfile
from collections.abc import Callable
from itertools import islice
from pathlib import Path

import numpy as np

from lrns.arrays import IndexArray
from lrns.errors import InputError
from lrns.mesh.contents import Contents, Group, decoded
from lrns.mesh.through_meshio import DAMAGED, by_value, load

_OPENING = re.compile(rb"\s*\$(\w+)[ \t]*\r?\n")


def read_gmsh(data: bytes) -> Contents:
    sections = _sections(data)
    version, mode, size = sections["MeshFormat"].decode("latin-1").split()[:3]
    if version != "4.1" and not version.startswith("2"):
        raise InputError("", f"Gmsh format {version} is not supported. Save it as version 4.1 or 2.2.")
    if "PartitionedEntities" in sections:
        raise InputError("", "it is partitioned. Save it from Gmsh without partitions.")
    if version != "4.1" and mode == "0":
        for name in ("Nodes", "Elements"):
            count, *rows = sections[name].strip().splitlines()
            if int(count) != len(rows):
                raise InputError("", DAMAGED.format(f"${name} announces {int(count)} rows and has {len(rows)}"))
    with tempfile.TemporaryDirectory() as folder:
        bare = Path(folder) / "mesh.msh"
        with bare.open("wb") as file:
            for name in ("MeshFormat", "Nodes", "Elements"):
                file.writelines([f"${name}\n".encode(), sections[name], f"$End{name}\n".encode()])
        mesh = load(bare, "gmsh")

    members: dict[tuple[int, int], dict[int, IndexArray]] = {}
    if version == "4.1" and "Entities" in sections:
        numbers = _entities(sections["Entities"], None if mode == "0" else int(size))
        for dimension, entity, elements in by_value(mesh.cells, mesh.cell_data["gmsh:geometrical"]):
            for number in numbers.get((dimension, entity), ()):
                members.setdefault((dimension, number), {}).update(elements)
    elif "gmsh:physical" in mesh.cell_data:
        tagged = by_value(mesh.cells, mesh.cell_data["gmsh:physical"])
        members = {(dimension, number): elements for dimension, number, elements in tagged if number}
    lines = re.findall(r'(?m)^ *(\d)[ \t]+(\d+)[ \t]+"?(.*?)"?\s*$', decoded(sections.get("PhysicalNames", b"")))
    names = {(int(dimension), int(number)): name for dimension, number, name in lines}
    return Contents(mesh.points, mesh.cells, [Group(names.get(key), key[1], members[key]) for key in sorted(members)])


def _sections(data: bytes) -> dict[str, bytes]:
    sections, place = {}, 0
    while opening := _OPENING.match(data, place):
        name = opening[1].decode()
        end = data.find(b"$End" + opening[1], opening.end())
        if end < 0:
            raise InputError("", DAMAGED.format(f"${name} has no $End{name}"))
        if name in sections and name in ("Nodes", "Elements"):
            raise InputError("", f"it has several ${name} sections. Open it in Gmsh and save it again.")
        sections[name], place = data[opening.end() : end], end + len("$End" + name)
    for name in ("MeshFormat", "Nodes", "Elements"):
        if name not in sections:
            raise InputError("", DAMAGED.format(f"${name} is missing"))
    return sections


def _entities(body: bytes, size: int | None) -> dict[tuple[int, int], list[int]]:
    """The physical numbers of each (dimension, entity). ``size`` is that of a count in a binary file."""
    take, count = _numbers(body, size), f"u{size or 8}"
    numbers = {}
    for dimension, entities in enumerate(take(count, 4)):
        for _ in range(entities):
            (entity,) = take("i4", 1)
            take("f8", 6 if dimension else 3)
            numbers[dimension, entity] = [abs(number) for number in take("i4", *take(count, 1))]
            if dimension:
                take("i4", *take(count, 1))
    return numbers


def _numbers(body: bytes, size: int | None) -> Callable[[str, int], list]:
    """A function that takes the next so many numbers of a type."""
    words, place = iter(body.split()), 0

    def take(kind: str, count: int) -> list:
        nonlocal place
        if size is None:
            return [float(word) if kind == "f8" else int(word) for word in islice(words, count)]
        values = np.frombuffer(body, kind, count, place)
        place += values.nbytes
        return values.tolist()

    return take
