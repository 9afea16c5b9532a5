"""From an assembled Abaqus model, which goes by labels, to arrays of nodes and elements with their groups."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import compress

import meshio
import numpy as np

from lrns.arrays import FloatArray, IndexArray, Mask
from lrns.mesh.abaqus.cards import Card
from lrns.mesh.abaqus.deck import FREE, SCOPE, WHOLE, Deck, Members
from lrns.mesh.contents import Contents, Group
from lrns.mesh.geometry import set_keys
from lrns.mesh.joining import join_nodes, matching_distance, nearest_within
from lrns.mesh.parsing import damaged, finder, real
from lrns.mesh.shapes import SHAPES

_HEXAHEDRON27 = [*range(20), 26, 24, 23, 25, 21, 22, 20]


def to_contents(deck: Deck) -> Contents:
    """Resolve the labels of a model, name its sets, and join the nodes that it ties together."""
    model = _Model(deck)
    groups = list(model.groups())
    contents = Contents(model.points, model.blocks, groups)
    pairs = [np.zeros((0, 2), dtype=int)]
    reach = matching_distance(contents) if deck.constraints else 0.0
    for scope, card in deck.constraints:
        for found in model.tied(scope, card, reach):
            if found is not None:
                pairs.append(found)
            else:
                deck.notes.append(
                    f"*{card.keyword} in the mesh file is ignored where it does more than join nodes at the same "
                    "place, so nothing flows through it. Mesh the parts with matching nodes."
                )
    if deck.thickened_by and not deck.is_axisymmetric and all(block.dim < 3 for block in model.blocks):
        deck.notes.append(
            f"The thickness or area in *{deck.thickened_by} of the mesh file is ignored, and taken as 1. To take it "
            "into account, multiply the coefficient, the capacity, the source and the boundary fluxes by it."
        )
    notes = tuple(dict.fromkeys(deck.notes))
    return replace(join_nodes(contents, np.vstack(pairs)), notes=notes, is_axisymmetric=deck.is_axisymmetric)


class _Model:
    """The nodes and blocks of a deck as arrays. Each surface adds blocks of facets after those of the elements."""

    def __init__(self, deck: Deck) -> None:
        self.deck = deck
        self.points = np.vstack([points for _, points in deck.nodes])
        self.labels = {
            "node": np.concatenate([labels for labels, _ in deck.nodes]),
            "element": np.concatenate([np.zeros(0, dtype=int), *(table[:, 0] for _, table in deck.blocks)]),
        }
        self.finders = {what: finder(labels, what, deck.shown) for what, labels in self.labels.items()}
        self._close_gaps()
        self.blocks = [
            meshio.CellBlock(cell_type, _in_order(cell_type, self.places("node", table[:, 1:]), self.points))
            for cell_type, table in deck.blocks
        ]
        self.starts = np.cumsum([0, *map(len, self.blocks)])

    def places(self, what: str, labels: IndexArray | list[int]) -> IndexArray:
        """Return the places of nodes or elements in the arrays."""
        return self.finders[what](self._meant(what, labels))

    def _meant(self, what: str, labels: IndexArray | list[int]) -> IndexArray:
        """Take each number that the assembly lacks as that of its only instance."""
        labels = np.asarray(labels, dtype=np.int64)
        if len(self.deck.scopes) == 2:
            labels = labels + SCOPE * ((labels < SCOPE) & ~np.isin(labels, self.labels[what]))
        return labels

    def _close_gaps(self) -> None:
        """Remove from the sets those numbers of a generated range that nothing has."""
        for kind, what in (("NSET", "node"), ("ELSET", "element")):
            generated = np.array(self.deck.generated[kind], dtype=np.int64)
            gaps = set(generated[~np.isin(self._meant(what, generated), self.labels[what])].tolist())
            for (own, _, _), members in self.deck.sets.items():
                if gaps and (own == "NSET") == (kind == "NSET"):
                    kept = [label not in gaps for label in members.labels]
                    members.labels, members.sides = [*compress(members.labels, kept)], [*compress(members.sides, kept)]

    def groups(self) -> Iterator[Group]:
        """Yield the sets and surfaces, and of several instances each as a whole.

        A set has its own name if no other scope uses that name, and else the name of its scope ahead of it. With one
        instance, the instance's set keeps its own name in any case.
        """
        deck = self.deck
        scopes_of: dict[tuple[bool, str], set[int]] = {}
        for kind, scope, name in deck.sets:
            scopes_of.setdefault((kind == "ELSET", name), set()).add(scope)
        keeper = 1 if len(deck.scopes) == 2 else 0
        for (kind, scope, name), members in sorted(deck.sets.items(), key=lambda item: item[0][0] == "SURFACE"):
            full, scopes = f"{deck.scopes[scope]}.{members.name}", scopes_of[kind == "ELSET", name]
            names = (members.name, full) if len(scopes) == 1 or scope == keeper else (full,)
            if len(scopes) > 1 and scope == keeper and self._differ(kind, name, scopes):
                others = ", ".join(f"{deck.scopes[other]}.{members.name}" for other in sorted(scopes - {scope})[:5])
                deck.notes.append(
                    f"The mesh file has several sets named {members.name}. That name stands for {full}, not {others}."
                )
            if kind == "NSET":
                yield Group(names[0], nodes=self.places("node", members.labels), aliases=names[1:])
            elif kind == "ELSET":
                elements = {index: rows for index, _, rows in self._located(members.labels)}
                yield Group(names[0], elements=elements, aliases=names[1:])
            else:
                yield Group(names[0], elements=self._surface(members), aliases=names[1:])
        for scope, name in enumerate(deck.scopes):
            if scope and len(deck.scopes) > 2:
                own = self.labels["element"][self.labels["element"] // SCOPE == scope]
                yield Group(name, elements={index: rows for index, _, rows in self._located(own)})

    def tied(self, scope: int, card: Card, reach: float) -> Iterator[IndexArray | None]:
        """For each constraint of a card, yield the pairs of coincident nodes that it joins, or None if it does more."""
        if card.keyword == "TIE":
            for row in card.rows:
                first, second = (self._nodes_of(scope, word) for word in row[:2])
                nearest = nearest_within(self.points[first], self.points[second], reach)
                pairs = np.column_stack([first, np.append(second, -1)[nearest]])[nearest >= 0]
                yield pairs if len(pairs) and len(pairs) >= min(len(first), len(second)) else None
            return
        for words in _equated(card):
            sides = [self.places("node", self.deck.members("NSET", scope, word)) for word in words]
            if len(sides) != 2 or len(sides[0]) != len(sides[1]):
                yield None
            else:
                apart = np.linalg.norm(self.points[sides[0]] - self.points[sides[1]], axis=1).max(initial=0)
                yield np.column_stack(sides) if apart <= reach else None

    def _differ(self, kind: str, name: str, scopes: set[int]) -> bool:
        found = [self.deck.sets.get((kind, scope, name), Members("")) for scope in scopes]
        return len({(frozenset(members.labels), tuple(members.sides)) for members in found}) > 1

    def _located(self, labels: IndexArray | list[int]) -> Iterator[tuple[int, Mask, IndexArray]]:
        """Yield each block that holds some of these elements, which of them it holds, and their rows in it."""
        places = self.places("element", labels)
        owners = np.searchsorted(self.starts, places, side="right") - 1
        for index in np.unique(owners).tolist():
            yield index, owners == index, places[owners == index] - self.starts[index]

    def _sides(self, members: Members) -> Iterator[tuple[int, IndexArray, int]]:
        """Yield the faces of a surface as a block, rows of it, and the number of their side or WHOLE."""
        for index, chosen, rows in self._located(members.labels):
            sides, block = np.array(members.sides)[chosen], self.blocks[index]
            count = len(SHAPES[block.type].facet_corners)
            if sides.max() >= count:
                raise damaged(f"surface {members.name} names face {sides.max() + 1} of a {block.type} element")
            taken = sides[:, None] == np.arange(count)
            if (sides == FREE).any():
                taken |= (sides == FREE)[:, None] & self._is_free(index)[rows]
            yield index, rows[sides == WHOLE], WHOLE
            yield from ((index, rows[taken[:, side]], side) for side in range(count))

    def _is_free(self, index: int) -> Mask:
        """Return for each side of each element of a block whether no other element has it."""
        own = self.blocks[index]
        corners = SHAPES[own.type].facet_corners
        others = [block for block in self.blocks[: len(self.starts) - 1] if block.type == own.type and block is not own]
        sides = np.vstack([block.data for block in (own, *others)])[:, corners]
        _, inverse, counts = np.unique(set_keys(sides.reshape(-1, corners.shape[1])), False, True, True)
        return (counts[inverse] == 1).reshape(sides.shape[:2])[: len(own)]

    def _surface(self, members: Members) -> dict[int, IndexArray]:
        elements: dict[int, IndexArray] = {}
        for index, rows, side in self._sides(members):
            shape = SHAPES[self.blocks[index].type]
            if side == WHOLE:
                elements[index] = rows
            elif len(rows):
                elements[len(self.blocks)] = np.arange(len(rows))
                corners = self.blocks[index].data[rows][:, shape.facet_corners[side]]
                self.blocks.append(meshio.CellBlock(shape.facet.family, corners))
        return elements

    def _nodes_of(self, scope: int, surface: str) -> IndexArray:
        """Return all nodes of a surface, with those in the middle of its edges; none if it was left out."""
        found: list[IndexArray] = [np.zeros(0, dtype=int)]
        if members := self.deck.find("SURFACE", scope, surface):
            for index, rows, side in self._sides(members):
                nodes, local = self.blocks[index].data[rows], SHAPES[self.blocks[index].type].facet_nodes
                found.append((nodes if side == WHOLE else nodes[:, local[side][local[side] < nodes.shape[1]]]).ravel())
        elif members := self.deck.find("NSET", scope, surface):
            found.append(self.places("node", members.labels))
        return np.unique(np.concatenate(found))


def _equated(card: Card) -> Iterator[list[str]]:
    """For each constraint of *MPC or *EQUATION, yield the two nodes or sets that it makes equal, or none."""
    if card.keyword == "MPC":
        yield from (row[1:] if row[0].upper() in ("TIE", "PIN") else [] for row in card.rows)
        return
    starts = [index for index, row in enumerate(card.rows) if len(row) == 1]  # such a row counts an equation's terms
    for start, end in zip(starts, [*starts[1:], None], strict=False):
        words = [word for row in card.rows[start + 1 : end] for word in row]  # node, degree of freedom, factor
        is_equality = len(words) == 6 and words[1] == words[4] and real(words[2]) == -real(words[5]) != 0
        yield words[::3] if is_equality and words[1] in ("11", "8") else []  # temperature or pore pressure


def _in_order(cell_type: str, nodes: IndexArray, points: FloatArray) -> IndexArray:
    """Put the nodes of elements in meshio's order, where Abaqus has another."""
    if cell_type == "line3":  # Abaqus lists the midpoint second, and meshio writes it last
        reach = np.linalg.norm(points[nodes[:, 1:]] - points[nodes[:, :1]], axis=2)
        return np.where(reach[:, 1:] > reach[:, :1], nodes[:, [0, 2, 1]], nodes)
    return nodes[:, _HEXAHEDRON27] if cell_type == "hexahedron27" else nodes
