"""VTK's unstructured grids in XML, whose arrays are text, base64 or raw bytes, and may be compressed in blocks."""

import base64
import lzma
import re
import zlib
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from xml.etree.ElementTree import Element

import meshio
import numpy as np

from lrns.arrays import Array, IndexArray
from lrns.errors import InputError
from lrns.mesh.linked import named_file
from lrns.mesh.parsing import damaged, numbers, parse_xml, whole
from lrns.mesh.vtk.cells import Faces, face_stream, to_mesh

_NUMBER_TYPE = re.compile(r"U?Int(8|16|32|64)|Float(32|64)")
_APPENDED = re.compile(rb"(<AppendedData[^>]*>)\s*_")


def read_xml(path: Path, listed_by: tuple[str, ...] = ()) -> list[meshio.Mesh]:
    """Read each piece of a grid as a mesh of its own. Of a collection in time, only the first time is read.

    ``listed_by`` holds the types of the files through which this one was reached.
    """
    data, appended = path.read_bytes(), b""
    if start := _APPENDED.search(data):  # raw bytes are no XML
        data, appended = data[: start.end(1)] + b"</AppendedData></VTKFile>", data[start.end() :]
    root = parse_xml(data)
    kind = root.attrib["type"]
    if kind in ("Collection", "PUnstructuredGrid") and kind not in listed_by:
        entries = root.findall("*/DataSet") + root.findall("*/Piece")
        meshes = []
        for entry in entries:
            if entry.get("timestep") == entries[0].get("timestep"):
                if not (piece := named_file(entry.get("file") or entry.attrib["Source"], path, path)).is_file():
                    raise InputError("", f"it refers to {piece}, which is missing. Keep the files of a mesh together.")
                meshes += read_xml(piece, (*listed_by, kind))
    elif kind == "UnstructuredGrid":
        file = _File(root, appended)
        meshes = [file.piece(piece) for piece in root.findall("*/Piece") if int(piece.attrib["NumberOfCells"])]
    else:
        raise InputError("", f"it holds a VTK {kind[:40]}, which is not supported. Save it as an unstructured grid.")
    if not meshes and not listed_by:
        raise InputError("", "it has no cells. Mesh the geometry before saving.")
    return meshes


@dataclass(frozen=True)
class _File:
    """The XML of one file, and the data that is appended to it."""

    root: Element
    appended: bytes

    def piece(self, piece: Element) -> meshio.Mesh:
        cells = {name: whole(values) for name, values in self._arrays(piece, "Cells").items()}
        (coordinates,) = self._arrays(piece, "Points").values()
        if len(cells["types"]) != int(piece.attrib["NumberOfCells"]):
            raise damaged(f"it announces {piece.attrib['NumberOfCells']} cells and has {len(cells['types'])}")
        width = int(piece.findall("Points/DataArray")[0].get("NumberOfComponents") or 3)
        mesh = to_mesh(
            coordinates.reshape(int(piece.attrib["NumberOfPoints"]), width),
            cells["connectivity"],
            np.append(0, cells["offsets"]),
            cells["types"],
            self._arrays(piece, "PointData"),
            self._arrays(piece, "CellData"),
            _faces(cells),
        )
        mesh.field_data = self._arrays(self.root, "*/FieldData")
        return mesh

    def _arrays(self, parent: Element, section: str) -> dict[str, Array]:
        arrays = [
            array for array in parent.findall(f"{section}/DataArray") if _NUMBER_TYPE.fullmatch(array.attrib["type"])
        ]
        return {array.get("Name", ""): self._values(array) for array in arrays}

    def _values(self, array: Element) -> Array:
        dtype, form = self._dtype(array.attrib["type"]), array.get("format", "ascii")
        text = "".join([array.text or "", *(child.tail or "" for child in array)]).encode()
        if form == "ascii":
            return numbers(text) if dtype.kind == "f" else whole(numbers(text))
        if form == "binary":
            return np.frombuffer(self._unpacked(b"".join(text.split()), 0, True), dtype)
        is_base64 = self.root.findall("AppendedData")[0].get("encoding") != "raw"
        return np.frombuffer(self._unpacked(self.appended, int(array.attrib["offset"]), is_base64), dtype)

    def _dtype(self, name: str) -> np.dtype:
        if not _NUMBER_TYPE.fullmatch(name):
            raise damaged(f"{name} is no type of number")
        return np.dtype(name.lower()).newbyteorder(">" if self.root.get("byte_order") == "BigEndian" else "<")

    def _unpacked(self, data: bytes, start: int, is_base64: bool) -> bytes:
        """Return the bytes of the array that begins here with a header, which gives the sizes of its blocks."""
        header = self._dtype(self.root.get("header_type", "UInt32"))

        def first(count: int) -> bytes:
            if is_base64:  # the header may be encoded apart from the data, and then ends in padding of its own
                words = re.findall(rb"[^=]+=*", data[start : start + 4 * (count // 3 + 2)].partition(b"<")[0].strip())
                found = b"".join(base64.b64decode(word[: len(word) // 4 * 4]) for word in words)
            else:
                found = data[start : start + count]
            if not 0 <= count <= len(found):
                raise damaged("an array is shorter than it announces")
            return found[:count]

        count = int(np.frombuffer(first(header.itemsize), header)[0])
        if not (compressor := self.root.get("compressor")):
            return first(header.itemsize + count)[header.itemsize :]
        length = (3 + count) * header.itemsize
        _, full, last, *sizes = np.frombuffer(first(length), header).tolist()
        packed, blocks = first(length + sum(sizes)), []
        for index, size in enumerate(sizes, 1):
            blocks.append(
                _expanded(compressor, packed[length : length + size], last or full if index == count else full)
            )
            length += size
        return b"".join(blocks)


def _expanded(compressor: str, block: bytes, size: int) -> bytes:
    """Decompress a block that holds ``size`` bytes."""
    try:
        if compressor == "vtkZLibDataCompressor":
            return zlib.decompress(block)
        if compressor == "vtkLZMADataCompressor":
            return lzma.decompress(block)
    except (zlib.error, lzma.LZMAError) as error:
        raise damaged(str(error)) from None
    if compressor != "vtkLZ4DataCompressor":
        raise InputError("", f"the compressor {compressor[:40]} is not supported. Save it with ZLib or with none.")
    try:
        import lz4.block
    except ImportError:
        raise InputError("", "it is compressed by LZ4, which needs the package lz4. Install it.") from None
    try:
        return lz4.block.decompress(block, uncompressed_size=min(size, 256 * len(block)))
    except lz4.block.LZ4BlockError as error:
        raise damaged(str(error)) from None


def _faces(cells: dict[str, IndexArray]) -> Callable[[int], Faces]:
    """Return a function that gives the faces of a polyhedron, from the arrays of VTK 9.4 or from the earlier ones."""

    def run(values: str, ends: str, index: int) -> list[int]:
        return cells[values][cells[ends][index - 1] if index else 0 : cells[ends][index]].tolist()

    if "faceoffsets" in cells:  # it is -1 for the other cells
        cells["ends"] = np.maximum.accumulate(np.maximum(cells["faceoffsets"], 0))
        return lambda cell: face_stream(run("faces", "ends", cell))
    return lambda cell: [
        run("face_connectivity", "face_offsets", face)
        for face in run("polyhedron_to_faces", "polyhedron_offsets", cell)
    ]
