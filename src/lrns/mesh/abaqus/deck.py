"""The meaning of the cards of an Abaqus input file: the nodes, elements and sets of the assembled model.

Each instance of a part numbers its own nodes and elements and names its own sets, and so does the assembly. Each is
called a scope here. A label is ``scope * SCOPE + number``, so that it is unique in the model. Scope 0 is the assembly,
or the whole file if that has no parts.
"""

import re
from dataclasses import dataclass, field

import numpy as np
from scipy.spatial.transform import Rotation

from lrns.arrays import FloatArray, IndexArray
from lrns.errors import InputError
from lrns.mesh.abaqus.cards import ALTERING, GENERATING, OPTIONS, Card
from lrns.mesh.contents import NODE_COUNTS
from lrns.mesh.parsing import damaged, real

SCOPE = 2**40
FREE, WHOLE = -1, -2  # in the place of a side's number: each side that has no neighbour, and the element itself
# The number after each prefix is that of the element's nodes.
_TYPES = [
    (r"(?:DC|DCC|AC|C)3D(\d+)", ["tetra", "tetra10", "hexahedron", "hexahedron20", "hexahedron27"]),
    (r"(?:DC2D|DCC2D|AC2D|CPS|CPEG?|M3D|R3D|SFM3D|STRI|D?S)(\d)", ["triangle", "triangle6", "quad", "quad8", "quad9"]),
    (r"(?:DC|DCC|AC|CG?)AX([3468])", ["triangle", "triangle6", "quad", "quad8"]),
    (r"(?:DC1D|DCC1D|T2D|T3D)(\d)", ["line", "line3"]),
]


@dataclass
class Members:
    """A set of nodes or elements, or a surface, which has a side for each of its elements."""

    name: str
    labels: list[int] = field(default_factory=list)
    sides: list[int] = field(default_factory=list)


@dataclass
class Deck:
    """The model as read so far. Sets are keyed by their kind (NSET, ELSET or SURFACE), scope and upper-case name."""

    numbers: IndexArray  # all that any node or element of the file has, ascending
    generated: dict[str, list[int]] = field(default_factory=lambda: {"NSET": [], "ELSET": []})  # labels from ranges
    is_from_meshio: bool = False
    is_axisymmetric: bool = False
    scopes: list[str] = field(default_factory=lambda: ["assembly"])
    nodes: list[tuple[IndexArray, FloatArray]] = field(default_factory=list)  # labels and coordinates
    blocks: list[tuple[str, IndexArray]] = field(default_factory=list)  # each row: the element's label, then its nodes
    sets: dict[tuple[str, int, str], Members] = field(default_factory=dict)
    constraints: list[tuple[int, Card]] = field(default_factory=list)  # with their scope
    thickened_by: str = ""  # the keyword of a section whose thickness or area is not 1
    notes: list[str] = field(default_factory=list)
    system: tuple[FloatArray, FloatArray] | None = None  # the origin and the axes that *SYSTEM has set

    def read(self, card: Card, scope: int) -> None:
        """Take in one card that stands in this scope."""
        keyword, options, rows = card.keyword, card.options, card.rows
        if keyword in GENERATING:
            raise InputError("", f"*{keyword} is not supported. Export a file that lists the whole mesh.")
        if keyword in ("NODE", "ELEMENT", "NSET", "ELSET"):
            for option in options.keys() - OPTIONS[keyword].split():
                self.notes.append(f"The option {option} of *{keyword} in the mesh file is not known, and is ignored.")
        if keyword in ALTERING:
            self.notes.append(f"*{keyword} in the mesh file is ignored: the cells are used and connected as listed.")
        elif keyword == "HEADING":
            self.is_from_meshio = any("written by meshio" in word for row in rows for word in row)
        elif keyword == "SYSTEM":
            self.system = _system([real(word) for row in rows for word in row])
        elif keyword == "NODE":
            labels = _labels([int(row[0]) for row in rows], scope)
            self.nodes.append((labels, self._coordinates(card)))
            self._add("NSET", scope, options.get("NSET"), labels.tolist())
        elif keyword == "ELEMENT":
            cell_type = self._cell_type(_required(card, "TYPE").upper())
            width = 1 + NODE_COUNTS[cell_type] if cell_type.startswith("line") else None  # a beam may add a node
            table = _labels([int(word) for row in rows for word in row[:width]], scope)
            if len(table) % (1 + NODE_COUNTS[cell_type]):
                raise damaged(f"some {options['TYPE']} element does not have {NODE_COUNTS[cell_type]} nodes")
            self.blocks.append((cell_type, table := table.reshape(-1, 1 + NODE_COUNTS[cell_type])))
            self._add("ELSET", scope, options.get("ELSET"), table[:, 0].tolist())
        elif keyword in ("NSET", "ELSET"):
            self._add(keyword, scope, _required(card, keyword), self._listed(card, scope))
        elif keyword == "SURFACE":
            self._surface(card, scope)
        elif keyword in ("TIE", "MPC", "EQUATION"):
            self.constraints.append((scope, card))
        elif keyword.endswith("SECTION") and rows and not re.fullmatch(r"0*1?(\.0*)?([eEdD][+-]?0+)?", rows[0][0]):
            self.thickened_by = keyword

    def place(self, name: str, cards: list[Card], position: list[list[str]]) -> None:
        """Add an instance made of these cards, which the rows ``position`` first translate and then rotate."""
        first, outer_system, self.system = len(self.nodes), self.system, None
        self.scopes.append(name)
        for card in cards:
            self.read(card, len(self.scopes) - 1)
        self.system = outer_system
        for row in position:
            if first == len(self.nodes):
                raise InputError("", f"instance {name} is moved but has no nodes. Give it a PART or a mesh.")
            values = np.array([real(word) for word in row] + [0.0] * 7)
            start, axis, angle = values[:3], values[3:6] - values[:3], values[6]
            for _, points in self.nodes[first:]:
                if len(row) <= 3:
                    points += start
                elif angle:
                    points[:] = start + Rotation.from_rotvec(angle * _unit(axis), degrees=True).apply(points - start)

    def find(self, kind: str, scope: int, word: str) -> Members | None:
        """Return the set that a word names, as seen from a scope. The word may begin with the name of an instance."""
        inner, own = self._split(scope, word)
        only_instance = 1 if scope == 0 and len(self.scopes) == 2 else scope
        keys = [(kind, scope, word.upper()), (kind, inner, own.upper()), (kind, only_instance, word.upper())]
        return next((self.sets[key] for key in keys if key in self.sets), None)

    def members(self, kind: str, scope: int, word: str) -> list[int]:
        """Return the labels that a word stands for, which is a number or the name of a set."""
        if word.isdecimal() and int(word) < SCOPE:
            return [scope * SCOPE + int(word)]
        if found := self.find(kind, scope, word):
            return found.labels
        inner, own = self._split(scope, word)
        if not own.isdecimal():
            raise damaged(f"set {word} is used but not defined")
        return _labels([int(own)], inner).tolist()

    def shown(self, label: int) -> str:
        """Write a label as the file would."""
        scope, number = divmod(label, SCOPE)
        return f"{self.scopes[scope]}.{number}" if scope else str(number)

    def _split(self, scope: int, word: str) -> tuple[int, str]:
        """Split a word such as ``Assembly.Part-1-1.Set-1`` into the scope that it names and the rest."""
        for inner, name in enumerate(self.scopes):
            if word.upper().startswith(f"{name.upper()}."):
                scope, word = inner, word[len(name) + 1 :]
                if inner:
                    break
        return scope, word

    def _coordinates(self, card: Card) -> FloatArray:
        points = np.array([[real(word) for word in (*row[1:4], "", "", "")[:3]] for row in card.rows]).reshape(-1, 3)
        system = card.options.get("SYSTEM", "R").upper()
        if system.startswith("C"):
            radius, angle = points[:, 0], np.radians(points[:, 1])
            points = np.column_stack([radius * np.cos(angle), radius * np.sin(angle), points[:, 2]])
        elif not system.startswith("R"):
            raise InputError(
                "", f"*NODE with SYSTEM={system} is not supported. Give rectangular or cylindrical coordinates."
            )
        return points if self.system is None else self.system[0] + points @ self.system[1]

    def _cell_type(self, name: str) -> str:
        if name == "CAX4P" and self.is_from_meshio:  # its name for every quadrilateral
            return "quad"
        if beam := re.match(r"B[23]([123])", name):  # B33H is meshio's name for a line with three nodes
            return "line" if beam[1] == "1" else "line3"
        for pattern, cell_types in _TYPES:
            for cell_type in cell_types:
                if (match := re.match(pattern, name)) and int(match[1]) == NODE_COUNTS[cell_type]:
                    self.is_axisymmetric |= "AX" in name
                    return cell_type
        why = ", since they are wedges or pyramids" if re.search(r"3D(5|6|15)", name) else ""
        raise InputError("", f"its {name} elements are not supported{why}. Use ones such as DC2D4, DCAX4 or DC3D4.")

    def _listed(self, card: Card, scope: int) -> list[int]:
        if instance := card.options.get("INSTANCE"):
            scope, rest = self._split(scope, f"{instance}.")
            if rest:
                raise damaged(f"instance {instance} is used but not defined")
        if card.keyword == "NSET" and "ELSET" in card.options:
            elements = self.members("ELSET", scope, card.options["ELSET"])
            return [int(node) for _, table in self.blocks for node in table[np.isin(table[:, 0], elements), 1:].flat]
        if "GENERATE" not in card.options:
            words = [word for row in card.rows for word in row if word]
            return list(dict.fromkeys(label for word in words for label in self.members(card.keyword, scope, word)))
        found: list[int] = []
        for first, last, step, *_ in ([*map(int, row), 1] for row in card.rows):  # a range may span gaps
            within = self.numbers[np.searchsorted(self.numbers, first) : np.searchsorted(self.numbers, last, "right")]
            found += _labels(within[(within - first) % step == 0].tolist(), scope).tolist()
        self.generated[card.keyword] += found
        return found

    def _surface(self, card: Card, scope: int) -> None:
        name, kind = _required(card, "NAME"), card.options.get("TYPE", "ELEMENT").upper()
        if card.options.get("COMBINE", "").upper().startswith("U"):
            for word in (word for row in card.rows for word in row):
                own = "SURFACE" if self.find("SURFACE", scope, word) else "NSET"
                if not (part := self.find(own, scope, word)):
                    raise damaged(f"surface {word} is used but not defined")
                self._add(own, scope, name, part.labels, part.sides)
        elif {"COMBINE", "CROP"} & card.options.keys() or not kind.startswith(("E", "N")):
            self.notes.append(f"The surface {name} in the mesh file is left out, since it lists no faces or nodes.")
        elif kind.startswith("N"):
            self._add(
                "NSET", scope, name, [label for row in card.rows for label in self.members("NSET", scope, row[0])]
            )
        else:
            for word, face, *_ in ([*row, ""] for row in card.rows):
                if numbered := re.fullmatch(r"(?i)(?:S|E|END)([1-6])", face):
                    side = int(numbered[1]) - 1
                elif face.upper() in ("", "EDGE", "SPOS", "SNEG"):
                    side = WHOLE if face.upper().startswith("S") else FREE
                else:
                    raise InputError("", f"the face {face} of surface {name} is not supported. Use S1 to S6, or none.")
                labels = self.members("ELSET", scope, word)
                self._add("SURFACE", scope, name, labels, [side] * len(labels))

    def _add(self, kind: str, scope: int, name: str | None, labels: list[int], sides: list[int] | None = None) -> None:
        if name:
            members = self.sets.setdefault((kind, scope, name.upper()), Members(name))
            members.labels += labels
            members.sides += sides or []


def read_deck(cards: list[Card]) -> Deck:
    """Assemble the model. In a file with parts but no instances, each part stands once where it is."""
    firsts = [row[0] for card in cards if card.keyword in ("NODE", "ELEMENT") for row in card.rows]
    deck = Deck(np.unique(_labels([int(word) for word in firsts if word.isdecimal()], 0)))
    parts: dict[str, list[Card]] = {}
    has_instances = any(card.keyword == "INSTANCE" for card in cards)
    opening, inside = None, list[Card]()
    for card in cards:
        if card.keyword in ("PART", "INSTANCE") and opening is None:
            opening, inside = card, []
        elif opening is None:
            deck.read(card, 0)
        elif card.keyword in ("PART", "INSTANCE"):
            break
        elif card.keyword == f"END {opening.keyword}":
            name, part = opening.options.get("NAME", ""), opening.options.get("PART", "")
            if opening.keyword == "PART":
                parts[name.upper()] = inside
            elif {"INSTANCE", "LIBRARY"} & opening.options.keys():
                raise InputError("", "it imports an instance from another analysis. Export a file with the whole mesh.")
            elif part.upper() not in parts and not inside:
                raise damaged(f"part {part} is used but not defined")
            if opening.keyword == "INSTANCE":
                deck.place(name, parts.get(part.upper(), []) + inside, opening.rows)
            elif not has_instances:
                deck.place(name, inside, [])
            opening = None
        else:
            inside.append(card)
    if opening is not None:
        moved = ", which is moved," if opening.keyword == "INSTANCE" and opening.rows else ""
        raise damaged(f"*{opening.keyword} {opening.options.get('NAME', '')}{moved} has no *END {opening.keyword}")
    if not deck.nodes:
        raise InputError("", "it has no *NODE, so it is not an Abaqus mesh, the only kind of .inp that is read.")
    return deck


def _required(card: Card, option: str) -> str:
    if option not in card.options:
        raise damaged(f"*{card.keyword} lacks its option {option}")
    return card.options[option]


def _labels(numbers: list[int], scope: int) -> IndexArray:
    if numbers and not 0 <= min(numbers) <= max(numbers) < SCOPE:
        raise damaged("the number of a node or an element is negative or too large")
    return np.array(numbers, dtype=np.int64) + scope * SCOPE


def _unit(direction: FloatArray) -> FloatArray:
    if not 0 < (length := np.linalg.norm(direction)) < np.inf:
        raise damaged("the points that should give an axis of *SYSTEM or *INSTANCE coincide")
    return direction / length


def _system(values: list[float]) -> tuple[FloatArray, FloatArray] | None:
    """Return the origin and axes (as rows) of *SYSTEM, which gives the origin, a point on x and one in the xy plane."""
    if not values:
        return None
    origin, on_axis, in_plane = np.array(values + [0.0] * 9)[:9].reshape(3, 3)
    if len(values) <= 3:
        return origin, np.eye(3)
    if len(values) <= 6:  # z stays, and x is projected into the global xy plane
        x, z = _unit((on_axis - origin) * [1, 1, 0]), np.eye(3)[2]
    else:
        x, z = _unit(on_axis - origin), _unit(np.cross(on_axis - origin, in_plane - origin))
    return origin, np.array([x, np.cross(z, x), z])
