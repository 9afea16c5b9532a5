"""Abaqus input files.

They are read here, since meshio knows neither the heat transfer elements nor surfaces, keeps only the last *NODE
block, and can give a set to the wrong block of elements.
"""

import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from pathlib import Path

import meshio
import numpy as np

from lrns.arrays import IndexArray
from lrns.errors import InputError
from lrns.mesh.contents import Contents, Group, decoded
from lrns.mesh.shapes import SHAPES
from lrns.mesh.through_meshio import DAMAGED

MAX_INCLUDE_DEPTH = 10
MAX_GENERATED = 100_000_000
# The number after each prefix is that of the element's nodes. CAX4P and B33H are meshio's quad and line3.
_TYPES = [
    (r"(?:DC|DCC|AC|C)3D(\d+)", {4: "tetra", 10: "tetra10", 8: "hexahedron", 20: "hexahedron20"}),
    (
        r"(?:DC2D|DCC2D|AC2D|CPS|CPEG?|M3D|R3D|SFM3D|STRI|D?S|CAX(?=4P))(\d)",
        {3: "triangle", 6: "triangle6", 4: "quad", 8: "quad8", 9: "quad9"},
    ),
    (r"(?:DC1D|DCC1D|T2D|T3D)(\d)", {2: "line", 3: "line3"}),
]
_UNEXPANDED = ("NGEN", "NFILL", "NCOPY", "NMAP", "ELGEN", "ELCOPY", "SYSTEM")

Rows = list[list[str]]
Options = dict[str, str]


def read_abaqus(path: Path) -> Contents:
    deck = _Deck()
    for keyword, options, rows in _cards(path):
        deck.read(keyword, options, rows)
    return deck.contents()


def _lines(path: Path, depth: int = 0) -> Iterator[str]:
    for line in map(str.strip, decoded(path.read_bytes()).splitlines()):
        if include := re.match(r'(?i)\*include\s*,\s*input\s*=\s*"?([^"]+)', line):
            other = path.parent / include[1]
            if depth == MAX_INCLUDE_DEPTH or not other.is_file():
                raise InputError("", f"it includes {other}, which is missing or includes itself. Correct *INCLUDE.")
            yield from _lines(other, depth + 1)
        elif line and not line.startswith("**"):
            yield line


def _cards(path: Path) -> list[tuple[str, Options, Rows]]:
    cards: list[tuple[str, Options, Rows]] = []
    for line in _lines(path):
        words = [word.strip().strip('"') for word in line.rstrip(", ").split(",")]
        if line.startswith("*"):
            pairs = (word.partition("=") for word in words[1:])
            options = {name.strip().upper(): value.strip().strip('"') for name, _, value in pairs}
            cards.append((words[0][1:].strip().upper(), options, []))
        elif cards:
            cards[-1][2].append(words)
    return cards


def _element_type(name: str) -> tuple[str, int]:
    """meshio's name and the number of nodes."""
    if beam := re.match(r"B[23]([123])", name):
        return ("line", 2) if beam[1] == "1" else ("line3", 3)
    for pattern, types in _TYPES:
        if (match := re.match(pattern, name)) and int(match[1]) in types:
            return types[int(match[1])], int(match[1])
    raise InputError("", f"its {name} elements are not supported. Use plane or solid ones, such as DC2D4 or DC3D4.")


def _finder(defined: IndexArray, what: str) -> Callable[[IndexArray | list[int]], IndexArray]:
    """A function from labels to their places among those defined."""
    known, order = np.unique(defined, return_index=True)
    if len(known) < len(defined):
        raise InputError("", f"some {what} numbers are used twice, as by several parts. Export one merged part.")

    def find(labels: IndexArray | list[int]) -> IndexArray:
        if len(missing := np.setdiff1d(labels, known)):
            raise InputError("", DAMAGED.format(f"{what} {missing[0]} is used but not defined"))
        return order[np.searchsorted(known, labels)]

    return find


@dataclass
class _Deck:
    """The cards read so far, by the file's own labels. Sets are keyed by kind and upper-case name."""

    node_labels: list[int] = field(default_factory=list)
    coordinates: list[list[float]] = field(default_factory=list)
    blocks: list[tuple[str, IndexArray]] = field(default_factory=list)  # each row: the element's label, then its nodes
    sets: dict[tuple[str, str], tuple[str, list[int]]] = field(default_factory=dict)
    surfaces: list[tuple[str, list[int], list[int]]] = field(default_factory=list)  # name, elements, their sides
    of_part: set[tuple[str, str]] = field(default_factory=set)  # the sets that were complete before the assembly
    instances: int = 0

    def read(self, keyword: str, options: Options, rows: Rows) -> None:
        if (keyword in _UNEXPANDED and rows) or (keyword in ("NODE", "ELEMENT") and "INPUT" in options):
            raise InputError("", f"this use of *{keyword} is not supported. Export a file that lists the whole mesh.")
        if keyword == "INSTANCE":
            self.instances += 1
            if self.instances > 1 or any(float(word) for row in rows for word in row):
                raise InputError(
                    "", "it has several instances, or a moved one. Export it without parts and assemblies."
                )
        elif keyword == "ASSEMBLY":
            self.of_part = set(self.sets)
        elif keyword == "NODE":
            labels = [int(row[0]) for row in rows]
            self.node_labels += labels
            self.coordinates += [[float(word or 0) for word in (*row[1:], "", "")][:3] for row in rows]
            self._add("NSET", options.get("NSET"), labels)
        elif keyword == "ELEMENT":
            cell_type, count = _element_type(options["TYPE"].upper())
            table = np.array([int(word) for row in rows for word in row], dtype=int).reshape(-1, count + 1)
            self.blocks.append((cell_type, table))
            self._add("ELSET", options.get("ELSET"), table[:, 0].tolist())
        elif keyword in ("NSET", "ELSET"):
            self._add(keyword, options[keyword], self._listed(keyword, options, rows))
        elif keyword == "SURFACE":
            self._surface(options, rows)

    def _listed(self, kind: str, options: Options, rows: Rows) -> list[int]:
        if kind == "NSET" and "ELSET" in options:
            elements = self._members("ELSET", options["ELSET"])
            return [int(node) for _, table in self.blocks for node in table[np.isin(table[:, 0], elements), 1:].flat]
        if "GENERATE" not in options:
            return [label for row in rows for word in row if word for label in self._members(kind, word)]
        ranges = [range(int(row[0]), int(row[1]) + 1, int(row[2]) if row[2:] else 1) for row in rows]
        if sum(map(len, ranges)) > MAX_GENERATED:
            raise InputError("", f"set {options[kind]} generates over {MAX_GENERATED:,} members. Correct its range.")
        return [label for labels in ranges for label in labels]

    def _surface(self, options: Options, rows: Rows) -> None:
        name = options["NAME"]
        if options.get("TYPE", "").upper() == "NODE":
            self._add("NSET", name, [label for row in rows for label in self._members("NSET", row[0])])
            return
        if not all(len(row) == 2 and re.fullmatch(r"[Ss][1-6]", row[1]) for row in rows):
            raise InputError("", f"surface {name} does not name its faces. Give each row a face, S1 to S6.")
        pairs = [(label, int(row[1][1]) - 1) for row in rows for label in self._members("ELSET", row[0])]
        self.surfaces.append((name, [label for label, _ in pairs], [side for _, side in pairs]))

    def _add(self, kind: str, name: str | None, labels: list[int]) -> None:
        if name:
            name = f"assembly.{name}" if (kind, name.upper()) in self.of_part else name
            self.sets.setdefault((kind, name.upper()), (name, []))[1].extend(labels)

    def _members(self, kind: str, word: str) -> list[int]:
        """The labels that a word stands for: itself, or a set; either may follow the name of an instance."""
        own = word.rpartition(".")[2]
        for name in (f"assembly.{word}", word, own):
            if (kind, name.upper()) in self.sets:
                return self.sets[kind, name.upper()][1]
        if not own.isdecimal():
            raise InputError("", DAMAGED.format(f"set {word} is used but not defined"))
        return [int(own)]

    def contents(self) -> Contents:
        points = np.array(self.coordinates).reshape(-1, 3)
        find_nodes = _finder(np.array(self.node_labels), "node")
        find_elements = _finder(np.array([label for _, table in self.blocks for label in table[:, 0]]), "element")
        blocks = []
        for cell_type, table in self.blocks:
            nodes = find_nodes(table[:, 1:])
            if cell_type == "line3":  # Abaqus lists the midpoint second, meshio last
                reach = np.linalg.norm(points[nodes[:, 1:]] - points[nodes[:, :1]], axis=2)
                nodes = np.where(reach[:, 1:] > reach[:, :1], nodes[:, [0, 2, 1]], nodes)
            blocks.append(meshio.CellBlock(cell_type, nodes))
        starts = np.cumsum([0, *map(len, blocks)])

        def located(labels: list[int]) -> Iterator[tuple[int, IndexArray, IndexArray]]:
            """Each block that holds some of the elements, which of them, and their rows in it."""
            places = find_elements(labels)
            owners = np.searchsorted(starts, places, side="right") - 1
            for index in map(int, np.unique(owners)):
                yield index, owners == index, places[owners == index] - starts[index]

        groups = []
        for (kind, _), (name, labels) in self.sets.items():
            if kind == "NSET":
                groups.append(Group(name, nodes=find_nodes(labels)))
            else:
                groups.append(Group(name, elements={index: rows for index, _, rows in located(labels)}))
        for name, labels, sides in self.surfaces:
            elements: dict[int, IndexArray] = {}
            for index, chosen, rows in located(labels):
                shape = SHAPES[blocks[index].type]
                corners = blocks[index].data[rows[:, None], shape.facet_corners[np.array(sides)[chosen]]]
                elements[len(blocks)] = np.arange(len(corners))
                blocks.append(meshio.CellBlock(shape.facet.family, corners))
            groups.append(Group(name, elements=elements))
        return Contents(points, blocks, groups)
