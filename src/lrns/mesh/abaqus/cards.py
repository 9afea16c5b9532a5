"""The syntax of an Abaqus input file: keyword lines with their options, each followed by rows of data.

Letter case and blanks mean nothing in keywords and options, both may be abbreviated, and a keyword line that ends in
a comma goes on in the next line.
"""

import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from pathlib import Path

from lrns.errors import InputError
from lrns.mesh.linked import decoded, named_file

MAX_INCLUDE_DEPTH = 10
# The keywords that are read, with the options that they are known to have.
OPTIONS = {
    "HEADING": "",
    "PARAMETER": "",
    "INCLUDE": "INPUT",
    "PART": "NAME",
    "END PART": "",
    "ASSEMBLY": "NAME",
    "END ASSEMBLY": "",
    "INSTANCE": "NAME PART",
    "END INSTANCE": "",
    "SYSTEM": "",
    "NODE": "NSET SYSTEM INPUT",
    "ELEMENT": "TYPE ELSET INPUT",
    "NSET": "NSET ELSET GENERATE INSTANCE INTERNAL UNSORTED",
    "ELSET": "ELSET GENERATE INSTANCE INTERNAL UNSORTED",
    "SURFACE": "NAME TYPE COMBINE CROP INTERNAL",
    "TIE": "NAME",
    "MPC": "INPUT",
    "EQUATION": "INPUT",
    "SOLID SECTION": "ELSET",
    "SHELL SECTION": "ELSET",
    "MEMBRANE SECTION": "ELSET",
}
# Keywords that make or move nodes or elements, without which the mesh would be another one.
GENERATING = ("NGEN", "NFILL", "NCOPY", "NMAP", "ELGEN", "ELCOPY", "IMPORT", "SYMMETRIC MODEL GENERATION")
# Keywords that connect or alter parts of a mesh that is complete without them.
ALTERING = (
    *("CONTACT", "CONTACT PAIR", "GAP", "GAP CONDUCTANCE", "GAP RADIATION", "EMBEDDED ELEMENT", "COUPLING"),
    *("KINEMATIC COUPLING", "SHELL TO SOLID COUPLING", "CYCLIC SYMMETRY MODEL", "MODEL CHANGE", "NODAL THICKNESS"),
    *("IMPERFECTION", "PARAMETER SHAPE VARIATION", "ADJUST"),
)
_KEYWORDS = {keyword.replace(" ", ""): keyword for keyword in (*OPTIONS, *GENERATING, *ALTERING)}
_READ = frozenset(_KEYWORDS.values())
_WORD = re.compile(r'(?:"[^"]*"|[^,])*')
_MORE_OPTIONS = re.compile(r"(?i)[a-z][a-z ]*=|(?:gen(?:e|er|era|erat|erate)?|internal|unsorted)\s*(?:,|$)")


@dataclass(frozen=True)
class Card:
    """A keyword with its options, both spelled in full and in upper case, and its rows of data."""

    keyword: str
    options: dict[str, str]
    rows: list[list[str]] = field(default_factory=list)


def read_cards(path: Path) -> list[Card]:
    """Return the cards that bear on the mesh, with each included file in its place."""
    cards: list[Card] = []
    _read_into(cards, path, (path,))
    return [card for card in cards if card.keyword in _READ]


def _read_into(cards: list[Card], path: Path, within: tuple[Path, ...]) -> None:
    for line in _lines(path):
        if not line.startswith("*"):
            if cards and cards[-1].keyword in _READ:
                if "<" in line and cards[-1].keyword in ("NODE", "ELEMENT", "NSET", "ELSET", "INSTANCE", "SYSTEM"):
                    raise InputError("", "its mesh uses *PARAMETER, which is not supported. Write the values in.")
                cards[-1].rows.append(_words(line))
            continue
        card = _card(line)
        if card.keyword != "INCLUDE":
            cards.append(card)
        if "INPUT" in card.options and "INPUT" in OPTIONS.get(card.keyword, ""):
            other = named_file(card.options["INPUT"], path, within[0])
            if not other.is_file() or len(within) > MAX_INCLUDE_DEPTH or any(map(other.samefile, within)):
                raise InputError("", f"it includes {other}, which is missing or includes itself. Correct INPUT.")
            _read_into(cards, other, (*within, other))


def _lines(path: Path) -> Iterator[str]:
    """Yield the lines without comments, and each keyword line joined with those that continue it."""
    unfinished = ""
    for line in map(str.strip, decoded(path.read_bytes()).rstrip("\x1a").splitlines()):
        if not line or line.startswith("**"):
            continue
        if unfinished and _MORE_OPTIONS.match(line):
            line = unfinished + line
        elif unfinished:
            yield unfinished
        unfinished = line if line.startswith("*") and line.endswith(",") else ""
        if not unfinished:
            yield line
    if unfinished:
        yield unfinished


def _words(line: str) -> list[str]:
    line = line.rstrip(", \t")
    if '"' not in line:
        return [word.strip() for word in line.split(",")]
    return [word.replace('"', "").strip() for word in _WORD.findall(line) if word]


def _card(line: str) -> Card:
    keyword, *words = _words(line)
    keyword = _in_full(keyword[1:], _KEYWORDS, shortest=3)
    keyword = _KEYWORDS.get(keyword, keyword)
    pairs = [word.partition("=") for word in words if word]
    known = OPTIONS.get(keyword, "").split()
    return Card(keyword, {_in_full(name, known, shortest=1): value.strip() for name, _, value in pairs})


def _in_full(word: str, known: Iterable[str], shortest: int) -> str:
    """Return the known word of which this is the abbreviation, or else the word itself in upper case."""
    word = "".join(word.upper().split())
    longer = [full for full in known if full.startswith(word)]
    is_unique = len(word) >= shortest and longer and all(full.startswith(min(longer)) for full in longer)
    return min(longer) if is_unique else word
