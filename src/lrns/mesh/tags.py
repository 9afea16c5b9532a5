"""The regions and boundaries of formats that have no groups, and store tags as arrays of whole numbers."""

import re
from collections.abc import Iterator

import meshio
import numpy as np

from lrns.arrays import Array, IndexArray
from lrns.mesh.contents import Contents, Group
from lrns.mesh.parsing import damaged

MAX_TAG_VALUES = 1000  # an integer array with more values than this numbers things and does not tag them
REGION_ARRAY = "region"  # the cell array of our own results
REGION_PREFIX = "region:"  # followed by a region's label, it names the list of that region's values in the array
_USUAL_TAGS = ("gmsh:physical", "medit:ref", "cellentityids", "material", "materialids", "attribute", "cell_tags")
_NOT_TAGS = ("gmsh:geometrical", "gmsh:dim_tags", "vtkGhostType")

Arrays = dict[str, dict[int, Array]]  # name -> block -> a value for each of its elements


def contents_of(*meshes: meshio.Mesh) -> Contents:
    """Turn the sets and integer arrays of a mesh, or of several grids of one file, into groups.

    Each value of an integer array is a tag named ``array=value``. Those of the main array of each dimension also go
    by their number. The nodes of several grids are listed one after the other.
    """
    blocks: list[meshio.CellBlock] = []
    sets: dict[str, dict[int, IndexArray]] = {}
    node_sets: dict[tuple[str, int | None], list[IndexArray]] = {}
    arrays: Arrays = {}
    start = 0
    for mesh in meshes:
        for name, members in mesh.cell_sets.items():
            own = {index: np.asarray(rows, int) for index, rows in enumerate(members, len(blocks)) if rows is not None}
            sets.setdefault(name, {}).update(own)
        for name, values in mesh.cell_data.items():
            arrays.setdefault(name, {}).update(enumerate(values, len(blocks)))
        for key, nodes in _node_tags(mesh):
            node_sets.setdefault(key, []).append(nodes + start)
        for block in mesh.cells:
            if len(meshes) > 1 and len(block) and not 0 <= block.data.min() <= block.data.max() < len(mesh.points):
                raise damaged("the elements of one of its grids use nodes that it does not define")
            blocks.append(meshio.CellBlock(block.type, block.data + start) if start else block)
        start += len(mesh.points)
    groups = [Group(name, elements=elements) for name, elements in sets.items()]
    if own_regions := list(_stored_regions(meshes[0].field_data, arrays.get(REGION_ARRAY, {}))):
        groups += own_regions
        del arrays[REGION_ARRAY]
    groups += _cell_tags(blocks, {name: values for name, values in arrays.items() if _is_tag(name, [*values.values()])})
    groups += [Group(*key, nodes=np.concatenate(nodes)) for key, nodes in node_sets.items()]
    width = max(mesh.points.shape[1] for mesh in meshes)
    points = np.vstack([np.pad(mesh.points, ((0, 0), (0, width - mesh.points.shape[1]))) for mesh in meshes])
    return Contents(points, blocks, groups)


def by_value(blocks: list[meshio.CellBlock], values: list[Array]) -> Iterator[tuple[int, int, dict[int, IndexArray]]]:
    """Yield each dimension and value that occurs in an array over the blocks, with the rows that have it, by block."""
    found: dict[tuple[int, int], dict[int, IndexArray]] = {}
    for index, (block, own) in enumerate(zip(blocks, values, strict=True)):
        order = np.argsort(np.ravel(own), kind="stable")
        distinct, starts = np.unique(np.ravel(own)[order], return_index=True)
        for value, rows in zip(distinct, np.split(order, starts)[1:], strict=True):
            found.setdefault((block.dim, int(value)), {})[index] = rows
    for (dimension, value), elements in sorted(found.items(), key=lambda item: item[0]):
        yield dimension, value, elements


def name_and_number(label: str) -> tuple[str | None, int | None]:
    """Recover the name and the number of a region from its label, such as ``steel (7)``, ``steel`` or ``7``."""
    if re.fullmatch(r"0|-?[1-9][0-9]{0,8}", label):
        return None, int(label)
    both = re.fullmatch(r"(?s)(.*) \((0|-?[1-9][0-9]{0,8})\)", label)
    return (both[1], int(both[2])) if both else (label, None)


def _stored_regions(lists: dict[str, Array], array: dict[int, Array]) -> Iterator[Group]:
    """Yield the regions, with their names, of a result that lrns wrote."""
    for name, values in lists.items():
        if name.startswith(REGION_PREFIX) and array:
            elements: dict[int, IndexArray] = {i: np.flatnonzero(np.isin(own, values)) for i, own in array.items()}
            yield Group(*name_and_number(name.removeprefix(REGION_PREFIX)), elements)


def _cell_tags(blocks: list[meshio.CellBlock], arrays: Arrays) -> Iterator[Group]:
    mains = {}
    for dimension in range(4):
        present = [name for name, values in arrays.items() if any(blocks[index].dim == dimension for index in values)]
        usual = [name for wanted in _USUAL_TAGS for name in present if name.lower() == wanted]
        integers = [name for name in present if all(own.dtype.kind in "iu" for own in arrays[name].values())]
        mains[dimension] = next((names[0] for names in (usual[:1], present, integers) if len(names) == 1), None)
    for name, values in arrays.items():
        everywhere = [values.get(index, np.zeros(0)) for index in range(len(blocks))]
        for dimension, value, elements in by_value(blocks, everywhere):
            yield Group(f"{name}={value}", value if name == mains[dimension] else None, elements)


def _node_tags(mesh: meshio.Mesh) -> Iterator[tuple[tuple[str, int | None], IndexArray]]:
    for name, nodes in mesh.point_sets.items():
        yield (name, None), np.asarray(nodes, int)
    for name, values in mesh.point_data.items():
        if values.dtype.kind in "iu" and _is_tag(name, [values]) and len(distinct := np.unique(values)) > 1:
            for value in distinct.tolist():
                yield (f"{name}={value}", value if name == "medit:ref" else None), np.flatnonzero(values == value)


def _is_tag(name: str, blocks: list[Array]) -> bool:
    if name in _NOT_TAGS or not blocks or any(np.size(block) != len(block) for block in blocks):
        return False
    values = np.unique(np.concatenate([np.ravel(block) for block in blocks]))
    is_whole = values.dtype.kind in "iuf" and np.isfinite(values).all() and (values == np.round(values)).all()
    return bool(is_whole and (len(values) <= MAX_TAG_VALUES or name.lower() in _USUAL_TAGS))
