"""XDMF files of one or several grids, whose numbers are in the XML itself, in HDF5 files or in raw binary files.

meshio is not used, since it reads only a single grid. FEniCS writes the tags of facets as further grids or files,
and our own results are a series of grids in time.
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from xml.etree.ElementTree import Element

import h5py
import meshio
import numpy as np
from meshio.xdmf.common import xdmf_idx_to_meshio_type, xdmf_to_meshio_type

from lrns.arrays import Array, FloatArray, IndexArray
from lrns.errors import InputError
from lrns.mesh.contents import NODE_COUNTS
from lrns.mesh.linked import named_file
from lrns.mesh.parsing import damaged, numbers, parse_xml, records, unsupported_cells, whole
from lrns.mesh.tags import REGION_PREFIX

MAX_DEPTH = 20  # of grids within grids, and of references to references
MAX_FOLLOWED = 100_000  # includes and references in all; a few that point at one another could multiply without end
_TYPES = {name.lower(): cell_type for name, cell_type in xdmf_to_meshio_type.items()}
_REMEDY = "Export the mesh as an unstructured grid with plain data items."


@dataclass(frozen=True)
class _Node:
    """An XML element with the file that it is in, since its references are relative to that file."""

    element: Element
    path: Path
    depth: int = 0

    def get(self, *names: str, default: str = "") -> str:
        """Return the first of these attributes that the element has, in lower case."""
        return next((self.element.attrib[name] for name in names if name in self.element.attrib), default).lower()


def read_xdmf(path: Path) -> list[meshio.Mesh]:
    """Read each grid of an XDMF file as a mesh of its own. Of a series in time, only the first step is read."""
    reader = _Reader(path)
    root = _Node(reader.root(path), path)
    domains = reader.children(root, "Domain")
    meshes = [mesh for domain in domains for mesh in reader.grids(domain)]
    if not meshes:
        raise InputError("", "it has no grid. Export the mesh again.")
    for information in reader.children(domains[0], "Information"):
        if (name := information.element.get("Name", "")).startswith(REGION_PREFIX):
            meshes[0].field_data[name] = numbers(information.get("Value").encode())
    return meshes


@dataclass
class _Reader:
    """The XML files that have been parsed for one mesh, and the ways to follow references among them."""

    main: Path
    roots: dict[Path, Element] = field(default_factory=dict)
    followed: int = 0

    def root(self, path: Path) -> Element:
        if path not in self.roots:
            self.roots[path] = parse_xml(path.read_bytes())
        return self.roots[path]

    def file(self, name: str, node: _Node) -> Path:
        if not (path := named_file(name, node.path, self.main)).is_file():
            raise InputError("", f"it refers to {path}, which is missing. Keep the files of a mesh together.")
        return path

    def children(self, parent: _Node, tag: str) -> list[_Node]:
        return list(self._children(parent, tag))

    def _children(self, parent: _Node, tag: str) -> Iterator[_Node]:
        """Yield the children with this tag, after replacing each include or reference by what it points to."""
        for element in parent.element:
            if element.tag == tag or element.tag.endswith("}include"):
                found = self._resolved(_Node(element, parent.path, parent.depth + 1))
                yield from (node for node in found if node.element.tag == tag)

    def _resolved(self, node: _Node) -> Iterator[_Node]:
        element, path = node.element, node.path
        if node.depth > MAX_DEPTH or self.followed > MAX_FOLLOWED:
            raise damaged("its includes or references go round in a circle")
        if element.tag.endswith("}include"):
            path = self.file(element.attrib["href"], node) if element.get("href") else path
            pointer = element.get("xpointer", "/*")
        elif "Reference" in element.attrib:
            pointer = element.text or "" if node.get("Reference") == "xml" else element.attrib["Reference"]
        else:
            yield node
            return
        for target in _select(self.root(path), pointer.strip()):
            self.followed += 1
            yield from self._resolved(_Node(target, path, node.depth + 1))

    def grids(self, parent: _Node) -> Iterator[meshio.Mesh]:
        """Yield the grids within a domain or a collection. Those of a spatial collection are also sets by name."""
        for grid in self._children(parent, "Grid"):
            kind = grid.get("GridType", default="uniform")
            if kind in ("collection", "tree"):
                yield from self.grids(grid)
            elif kind != "uniform":
                raise InputError("", f"XDMF grids of the type {kind} are not supported. {_REMEDY}")
            else:
                mesh = self._mesh(grid)
                if parent.get("CollectionType") == "spatial" and (name := grid.element.get("Name")):
                    mesh.cell_sets[name] = [np.arange(len(block)) for block in mesh.cells]
                yield mesh
            if parent.get("CollectionType") == "temporal":
                return

    def _mesh(self, grid: _Node) -> meshio.Mesh:
        topologies, geometries = self.children(grid, "Topology"), self.children(grid, "Geometry")
        if not topologies or not geometries:
            raise damaged("a grid lacks its Topology or its Geometry")
        blocks = list(self._blocks(topologies[0]))
        mesh = meshio.Mesh(self._points(geometries[0]), blocks)
        starts = np.cumsum([0, *(len(rows) for _, rows in blocks)])
        for attribute in self.children(grid, "Attribute"):
            name, centre = attribute.element.get("Name", ""), attribute.get("Center", default="node")
            items = self.children(attribute, "DataItem")
            if centre in ("cell", "node") and len(items) == 1 and items[0].get("ItemType") != "function":
                values = self._values(items[0])
                if centre == "cell" and values.size == starts[-1]:
                    mesh.cell_data[name] = np.split(values.ravel(), starts[1:-1])
                elif centre == "node" and values.size == len(mesh.points):
                    mesh.point_data[name] = values.ravel()
        for members in self.children(grid, "Set"):
            name, kind = members.element.get("Name", ""), members.get("SetType", "Type")
            if kind in ("cell", "node"):
                rows = whole(self._values(self.children(members, "DataItem")[0])).ravel()
                if kind == "node":
                    mesh.point_sets[name] = rows
                else:
                    chosen = np.split(np.isin(np.arange(starts[-1]), rows), starts[1:-1])
                    mesh.cell_sets[name] = list(map(np.flatnonzero, chosen))
        return mesh

    def _blocks(self, topology: _Node) -> Iterator[tuple[str, IndexArray]]:
        kind = topology.get("TopologyType", "Type")
        if kind.endswith("mesh") or topology.get("Order"):
            feature = f"structured XDMF grids ({kind})" if kind.endswith("mesh") else "XDMF cells with an Order"
            raise InputError("", f"{feature} are not supported. {_REMEDY}")
        values = whole(self._values(self.children(topology, "DataItem")[0]))
        base = int(topology.get("BaseOffset", default="0"))
        if kind == "mixed":  # each cell is its type, for a polyline or polygon its length, and then its nodes
            for table in records(values.ravel(), slice(0, 1), _mixed_length):
                code = int(table[0, 0])
                cell_type = xdmf_idx_to_meshio_type[code]
                if code <= 2 and (table[:, 1:-code] != code).any():
                    raise unsupported_cells("polyline")
                yield cell_type, table[:, -NODE_COUNTS[cell_type] :] - base
            return
        listed = int(topology.get("NodesPerElement", default="0")) or (values.shape[1] if values.ndim == 2 else 0)
        cell_type = {3: "triangle", 4: "quad"}.get(listed, kind) if kind == "polygon" else _TYPES.get(kind, kind)
        if cell_type not in NODE_COUNTS or (cell_type == "line" and listed > 2):
            raise unsupported_cells(kind)
        yield cell_type, values.reshape(-1, NODE_COUNTS[cell_type]) - base

    def _points(self, geometry: _Node) -> FloatArray:
        kind = geometry.get("GeometryType", "Type", default="xyz")
        if kind not in ("x", "xy", "xyz", "x_y", "x_y_z"):
            raise InputError("", f"the XDMF geometry {kind.upper()} is not supported. {_REMEDY}")
        items = [self._values(item) for item in self.children(geometry, "DataItem")]
        if "_" in kind:
            points = np.column_stack([item.ravel() for item in items])
        else:  # meshio, among others, goes by the shape of the array
            points = items[0] if items[0].shape[1:] in ((2,), (3,)) else items[0].reshape(-1, len(kind))
        origin = numbers(geometry.get("Origin").encode())
        return points + origin[: points.shape[1]] if origin.any() else points

    def _values(self, item: _Node) -> Array:
        kind, form, text = item.get("ItemType", "Type"), item.get("Format", default="xml"), item.element.text or ""
        shape = [int(word) for word in item.get("Dimensions").split()] or [-1]
        if kind == "hyperslab":
            selection, source = map(self._values, self.children(item, "DataItem"))
            starts, strides, counts = whole(selection).reshape(3, -1)
            return source[tuple(map(slice, starts, starts + strides * counts, strides))].reshape(shape)
        if (
            kind not in ("", "uniform")
            or form not in ("xml", "hdf", "binary")
            or item.get("Compression") not in ("", "raw")
        ):
            feature = item.get("Compression") or (form if kind in ("", "uniform") else kind)
            raise InputError("", f"XDMF data items of the kind {feature} are not supported. {_REMEDY}")
        if form == "hdf":
            name, _, dataset = text.strip().rpartition(":")
            return _dataset(self.file(name, item), dataset)
        number = item.get("NumberType", "DataType", default="float")
        if form == "xml":
            values = numbers(text.encode())
            return (values if number == "float" else whole(values)).reshape(shape)
        size = "1" if number.endswith("char") else item.get("Precision", default="4")
        order = {"big": ">", "little": "<"}.get(item.get("Endian"), "=")
        dtype = np.dtype(order + {"f": "f", "u": "u"}.get(number[:1], "i") + str(int(size)))
        data = self.file(text, item).read_bytes()
        return np.frombuffer(data, dtype, int(np.prod(shape)), int(item.get("Seek", default="0"))).reshape(shape)


def _mixed_length(code: int) -> int:
    cell_type = xdmf_idx_to_meshio_type.get(code, "polygon" if code == 3 else f"XDMF type {code}")
    if cell_type not in NODE_COUNTS:
        raise unsupported_cells(cell_type)
    return 1 + (code <= 2) + NODE_COUNTS[cell_type]


def _dataset(path: Path, name: str) -> Array:
    try:
        with h5py.File(path, "r") as file:
            if not isinstance(dataset := file.get(name), h5py.Dataset):
                raise InputError("", f"{path} lacks the dataset {name}. Export both files of the mesh again.")
            creation = dataset.id.get_create_plist()
            for code, *_ in map(creation.get_filter, range(creation.get_nfilters())):
                if not h5py.h5z.filter_avail(code):
                    raise InputError("", f"{path} needs the HDF5 filter {code}. Export it without compression.")
            return np.asarray(dataset[()])
    except (OSError, RuntimeError) as error:
        raise damaged(f"{path.name}: {error}") from None


def _select(root: Element, pointer: str) -> list[Element]:
    """Return the elements that an XPointer or XPath selects, for the forms that writers of XDMF use."""
    document = Element("document")
    document.append(root)
    if steps := re.fullmatch(r"element\(((?:/\d+)+)\)", pointer):
        for step in steps[1].split("/")[1:]:
            document = document[int(step) - 1]
        return [document]
    path = re.sub(r"(?s)^xpointer\((.*)\)$", r"\1", pointer).strip()
    either = re.fullmatch(r"(.*)/\*\[(self::\w+(?: or self::\w+)*)\]", path)
    paths = [f"{either[1]}/{tag}" for tag in re.findall(r"self::(\w+)", either[2])] if either else [path]
    try:
        found = [element for path in paths for element in _walk(document, path)]
    except (SyntaxError, KeyError, TypeError):
        found = []
    if not found:
        raise InputError("", f"its reference {pointer[:100]} leads nowhere or is not a simple XPath. {_REMEDY}")
    return found


def _walk(document: Element, path: str) -> list[Element]:
    """Follow an XPath. ElementTree counts a position among all siblings, and XPath among those selected so far."""
    if counted := re.fullmatch(r"(.*\])\[(\d+)\](.*)", path):
        chosen = _walk(document, counted[1])[int(counted[2]) - 1 :][:1]
        return [element for start in chosen for element in start.findall(f".{counted[3]}")]
    return document.findall(f".{path}")
