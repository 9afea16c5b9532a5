"""meshio, kept from printing, exiting or skipping cells; and the tags of the formats that store them as data."""

import contextlib
import io
import re
import warnings
from collections.abc import Iterator
from pathlib import Path

import meshio
import numpy as np

from lrns.arrays import Array, IndexArray
from lrns.errors import InputError
from lrns.mesh.contents import Contents, Group

MAX_TAG_VALUES = 1000  # an integer array with more values than this numbers things and does not tag them
DAMAGED = "it is truncated or damaged ({}). Export the mesh again."
_USUAL_TAGS = ("gmsh:physical", "medit:ref", "cellentityids", "material", "materialids", "attribute", "cell_tags")
_NOT_TAGS = ("gmsh:geometrical", "gmsh:dim_tags")
_HARMLESS = re.compile(r"tag data that couldn't be processed|doesn't know keyword")
_CELL_COUNTS = {"vtk": rb"\nCELL_TYPES\s+(\d+)", "vtu": rb"<Piece[^>]*NumberOfCells=\"\s*(\d+)"}


def load(path: Path, file_format: str) -> meshio.Mesh:
    said = io.StringIO()
    try:
        with contextlib.redirect_stdout(said), contextlib.redirect_stderr(said), warnings.catch_warnings():
            warnings.simplefilter("ignore")
            mesh = meshio.read(path, file_format)
    except (Exception, SystemExit) as error:  # its parsers fail in every way
        cause = said.getvalue().partition("\n")[0] if isinstance(error, SystemExit) else str(error)
        raise InputError("", DAMAGED.format(cause[:200].strip() or "it does not follow its format")) from None
    for complaint in " ".join(said.getvalue().split()).split("Warning:")[1:]:
        if not _HARMLESS.search(complaint):
            raise InputError("", f"only a part of it can be read ({complaint.strip()}). Export the mesh again.")
    return mesh


def require_whole(mesh: meshio.Mesh, data: bytes, file_format: str) -> None:
    """Refuse a file of which meshio has read only the beginning."""
    if file_format in _CELL_COUNTS and (counts := re.findall(_CELL_COUNTS[file_format], data)):
        stated, found = sum(map(int, counts)), sum(map(len, mesh.cells))
        if stated != found:
            raise InputError("", DAMAGED.format(f"{found} of its {stated} cells can be read"))
    if file_format == "medit" and b"MeshVersionFormatted" in data and not re.search(rb"\nEnd\b", data):
        raise InputError("", DAMAGED.format("the closing End is missing"))


def contents_of(mesh: meshio.Mesh) -> Contents:
    """Each value of an integer array is a tag named ``array=value``. Those of the main array also go by number."""
    groups = [
        Group(
            name, elements={index: np.asarray(rows, dtype=int) for index, rows in enumerate(sets) if rows is not None}
        )
        for name, sets in mesh.cell_sets.items()
    ]
    groups += [Group(name, nodes=np.asarray(nodes)) for name, nodes in mesh.point_sets.items()]
    arrays = {name: blocks for name, blocks in mesh.cell_data.items() if _is_tag(name, blocks)}
    usual = [name for wanted in _USUAL_TAGS for name in arrays if name.lower() == wanted]
    main = usual[0] if usual else next(iter(arrays)) if len(arrays) == 1 else None
    for name, blocks in arrays.items():
        for _, value, elements in by_value(mesh.cells, blocks):
            groups.append(Group(f"{name}={value}", value if name == main else None, elements))
    for name, values in mesh.point_data.items():
        if values.dtype.kind in "iu" and _is_tag(name, [values]) and np.ptp(values) > 0:
            for value in map(int, np.unique(values)):
                number = value if name == "medit:ref" else None
                groups.append(Group(f"{name}={value}", number, nodes=np.flatnonzero(values == value)))
    return Contents(mesh.points, mesh.cells, groups)


def by_value(blocks: list[meshio.CellBlock], values: list[Array]) -> Iterator[tuple[int, int, dict[int, IndexArray]]]:
    """Each dimension and value that occurs, with its elements."""
    found: dict[tuple[int, int], dict[int, IndexArray]] = {}
    for index, (block, own) in enumerate(zip(blocks, values, strict=True)):
        for value in np.unique(own):
            found.setdefault((block.dim, int(value)), {})[index] = np.flatnonzero(own == value)
    for (dimension, value), elements in sorted(found.items(), key=lambda item: item[0]):
        yield dimension, value, elements


def _is_tag(name: str, blocks: list[Array]) -> bool:
    if name in _NOT_TAGS or not blocks or any(np.size(block) != len(block) for block in blocks):
        return False
    values = np.unique(np.concatenate([np.ravel(block) for block in blocks]))
    is_whole = values.dtype.kind in "iuf" and np.isfinite(values).all() and (values == np.round(values)).all()
    return bool(is_whole and (len(values) <= MAX_TAG_VALUES or name.lower() in _USUAL_TAGS))
