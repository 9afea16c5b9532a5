"""Abaqus input files, with their parts, instances, sets, surfaces and ties.

meshio is not used, since it knows neither the heat transfer elements nor surfaces and instances, keeps only the last
*NODE block, and can give a set to the wrong block of elements.
"""

from pathlib import Path

from lrns.mesh.abaqus.cards import read_cards
from lrns.mesh.abaqus.conversion import to_contents
from lrns.mesh.abaqus.deck import read_deck
from lrns.mesh.contents import Contents


def read_abaqus(path: Path) -> Contents:
    """Read the assembled mesh of an Abaqus input file, and of the files that it includes."""
    return to_contents(read_deck(read_cards(path)))
