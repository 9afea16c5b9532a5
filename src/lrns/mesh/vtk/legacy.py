"""VTK's legacy format, in text and binary: lines with a keyword, each followed by the numbers that it announces."""

import math
import re
from dataclasses import dataclass, field
from urllib.parse import unquote

import meshio
import numpy as np

from lrns.arrays import Array, FloatArray, IndexArray
from lrns.errors import InputError
from lrns.mesh.linked import decoded
from lrns.mesh.parsing import Stream, damaged, numbers, records, whole
from lrns.mesh.vtk import cells as vtk

_TYPES = {"char": "i1", "signed_char": "i1", "short": "i2", "int": "i4", "long": "i8", "long_long": "i8"}
_TYPES |= {f"unsigned_{name}": f"u{kind[1]}" for name, kind in _TYPES.items()}
_TYPES |= {f"vtktype{sign}int{8 * size}": f"{sign or 'i'}{size}" for sign in ("", "u") for size in (1, 2, 4, 8)}
_TYPES |= {"vtkidtype": "i4", "float": "f4", "double": "f8", "vtktypefloat32": "f4", "vtktypefloat64": "f8"}
_COMPONENTS = {"VECTORS": 3, "NORMALS": 3, "TENSORS": 9, "TENSORS6": 6, "GLOBAL_IDS": 1, "PEDIGREE_IDS": 1}
_POLYDATA = {"VERTICES": vtk.POLY_VERTEX, "LINES": vtk.POLY_LINE, "POLYGONS": vtk.POLYGON, "TRIANGLE_STRIPS": vtk.STRIP}
_HEADER = re.compile(rb"(?i)\s*# *vtk[^\n]*\n(?:[^\n]*\n)?\s*(ASCII|BINARY)\s")
_LINE = re.compile(rb"\s*([^\n]*)\n?")
_METADATA = re.compile(rb"(?i)\s*METADATA[ \t\r]*\n")
_BLANK_LINE = re.compile(rb"(?m)^[ \t\r]*(?:\n|\Z)")
MAX_STRUCTURED_POINTS = 50_000_000


def read_legacy(data: bytes) -> meshio.Mesh:
    """Read an unstructured, structured or polygonal dataset, with its arrays on nodes and cells."""
    if not (header := _HEADER.match(data)):
        raise damaged("it does not begin as a VTK file does")
    file = _File(data, header[1].upper() == b"BINARY", header.end())
    dataset = _Dataset()
    while words := file.line():
        dataset.read(words[0].upper(), words[1:], file)
    return dataset.mesh()


@dataclass
class _File:
    """The bytes of a file and how far they have been read."""

    data: bytes
    is_binary: bool
    place: int

    def line(self) -> list[str]:
        """Return the words of the next line that has any, or none at the end of the file."""
        match = _LINE.match(self.data, self.place)
        assert match is not None
        self.place = match.end()
        return decoded(match[1]).split()

    def is_next(self, keyword: str) -> bool:
        return bool(re.compile(rb"(?i)\s*%b\s" % keyword.encode()).match(self.data, self.place))

    def array(self, kind: str, count: int, components: int = 1) -> Array:
        """Take ``count`` tuples of a VTK type, and skip their metadata. Strings and bits yield an empty array."""
        kind, size = kind.lower(), count * components
        if not 0 <= size <= 8 * (len(self.data) - self.place):
            raise damaged("it holds fewer numbers than it announces")
        values: Array = np.zeros(0)
        if kind in ("string", "utf8_string", "variant"):
            self._skip_strings(size, self.is_binary and kind != "variant")
        elif kind != "bit" and kind not in _TYPES:
            raise InputError("", f"VTK arrays of the type {kind[:40]} are not supported. Save it as .vtu.")
        elif self.is_binary:
            stream = Stream(self.data, ">", self.place)
            if kind == "bit":
                stream.take("u1", (size + 7) // 8)
            else:
                values = stream.take(_TYPES[kind], size)
            self.place = stream.place
        else:
            values = self._text(size) if _TYPES.get(kind, "f")[0] == "f" else whole(self._text(size))
        if metadata := _METADATA.match(self.data, self.place):
            self.place = metadata.end()
            if self.is_next("COMPONENT_NAMES"):
                self._skip_strings(1 + components, False)
            blank = _BLANK_LINE.search(self.data, self.place)
            self.place = blank.end() if blank else len(self.data)
        return values

    def _text(self, size: int) -> FloatArray:
        words = re.compile(rb"(?:\s*+\S++){%d}+" % size).match(self.data, self.place)
        if not words or len(values := numbers(words[0])) != size:
            raise damaged("it holds fewer numbers than it announces")
        self.place = words.end()
        return values

    def _skip_strings(self, count: int, with_lengths: bool) -> None:
        for _ in range(count):
            if with_lengths:  # the top two bits of a length say how many bytes it has
                width = 8 >> (self.data[self.place] >> 6)
                length = int.from_bytes(self.data[self.place : self.place + width]) & (2 ** (8 * width - 2) - 1)
                self.place += width + length
            else:
                self.place = self.data.index(b"\n", self.place) + 1

    def cells(self, count: int, size: int) -> tuple[IndexArray, IndexArray]:
        """Take a list of cells, in the layout of version 5 or the earlier one. Return their nodes and their sizes."""
        if self.is_next("OFFSETS"):
            offsets = whole(self.array(self.line()[1], count))
            return whole(self.array(self.line()[1], size)), np.diff(offsets)
        tables = [np.zeros((0, 1), int), *records(whole(self.array("int", size)), slice(0, 1), lambda n: n + 1)]
        return np.concatenate([t[:, 1:].ravel() for t in tables]), np.concatenate([t[:, 0] for t in tables])


@dataclass
class _Dataset:
    """What has been read so far."""

    numbers: dict[str, Array] = field(default_factory=dict)  # by keyword: the points, the types and a grid's axes
    cells: dict[str, tuple[IndexArray, IndexArray]] = field(default_factory=dict)  # by keyword: nodes and sizes
    data: dict[str, dict[str, Array]] = field(default_factory=lambda: {"": {}, "POINT_DATA": {}, "CELL_DATA": {}})
    section: str = ""  # the key of ``data`` that further arrays belong to
    count: int = 0  # how many tuples those arrays have

    def read(self, keyword: str, words: list[str], file: _File) -> None:
        """Take in one keyword line, and the numbers that follow it."""
        arrays = self.data[self.section]
        if keyword in ("POINTS", "X_COORDINATES", "Y_COORDINATES", "Z_COORDINATES"):
            self.numbers[keyword] = file.array(words[1], int(words[0]), 3 if keyword == "POINTS" else 1)
        elif keyword in ("DIMENSIONS", "ORIGIN", "SPACING", "ASPECT_RATIO", "DIRECTION"):
            self.numbers[keyword.replace("ASPECT_RATIO", "SPACING")] = numbers(" ".join(words).encode())
        elif keyword == "CELLS" or keyword in _POLYDATA:
            self.cells[keyword] = file.cells(int(words[0]), int(words[1]))
        elif keyword == "CELL_TYPES":
            self.numbers[keyword] = file.array("int", int(words[0]))
        elif keyword in ("POINT_DATA", "CELL_DATA"):
            self.section, self.count = keyword, int(words[0])
        elif keyword == "SCALARS":
            if file.is_next("LOOKUP_TABLE"):
                file.line()
            arrays[unquote(words[0])] = file.array(words[1], self.count, int(words[2]) if words[2:] else 1)
        elif keyword in _COMPONENTS:
            arrays[unquote(words[0])] = file.array(words[1], self.count, _COMPONENTS[keyword])
        elif keyword == "TEXTURE_COORDINATES":
            file.array(words[2], self.count, int(words[1]))
        elif keyword in ("COLOR_SCALARS", "LOOKUP_TABLE"):
            count = 4 if keyword == "LOOKUP_TABLE" else self.count
            file.array("char" if file.is_binary else "float", count, int(words[1]))
        elif keyword == "FIELD":
            for _ in range(int(words[1])):
                if (line := file.line()) != ["NULL_ARRAY"]:
                    name, components, tuples, kind = line
                    arrays[unquote(name)] = file.array(kind, int(tuples), int(components))
        elif keyword != "DATASET" and not keyword.startswith("#"):
            if not re.fullmatch(r"[A-Z_]{4,40}", keyword) or file.place == len(file.data):
                raise damaged("a keyword is missing where one should be")
            raise InputError("", f"the VTK keyword {keyword} is not supported. Save it as an unstructured grid.")

    def mesh(self) -> meshio.Mesh:
        if "DIMENSIONS" in self.numbers:
            points, connectivity, sizes, types = self._structured()
        elif (
            "POINTS" not in self.numbers or not self.cells or ("CELLS" in self.cells) != ("CELL_TYPES" in self.numbers)
        ):
            if "POINTS" in self.numbers and not self.cells and self.section:
                raise InputError("", "it has points but no cells. Mesh the geometry before saving.")
            raise damaged("its POINTS, CELLS or CELL_TYPES are missing")
        else:
            lists = {keyword: self.cells[keyword] for keyword in ("CELLS", *_POLYDATA) if keyword in self.cells}
            points = self.numbers["POINTS"].reshape(-1, 3)
            connectivity, sizes = map(np.concatenate, zip(*lists.values(), strict=True))
            if "CELLS" in lists:
                types = whole(self.numbers["CELL_TYPES"])
            else:
                types = np.concatenate([np.full(len(own), _POLYDATA[keyword]) for keyword, (_, own) in lists.items()])
        offsets = np.append(0, np.cumsum(sizes))
        mesh = vtk.to_mesh(points, connectivity, offsets, types, self.data["POINT_DATA"], self.data["CELL_DATA"])
        mesh.field_data = self.data[""]
        return mesh

    def _structured(self) -> tuple[FloatArray, IndexArray, IndexArray, IndexArray]:
        """Return the points of a structured grid, in which x runs fastest, and its cells' nodes, sizes and types."""
        counts = whole(self.numbers["DIMENSIONS"]).tolist()
        if len(counts) != 3 or min(counts) < 1 or not 1 < math.prod(counts) <= MAX_STRUCTURED_POINTS:
            raise InputError("", f"its DIMENSIONS are {counts}. Give a grid of 2 to {MAX_STRUCTURED_POINTS:,} points.")
        if "POINTS" in self.numbers:
            points = self.numbers["POINTS"]
        else:
            if "X_COORDINATES" in self.numbers:
                axes = [self.numbers[f"{axis}_COORDINATES"] for axis in "XYZ"]
            else:
                axes = [step * np.arange(count) for step, count in zip(self.numbers["SPACING"], counts, strict=True)]
            points = np.stack(np.meshgrid(*axes[::-1], indexing="ij")[::-1], axis=-1)
            points = points @ self.numbers.get("DIRECTION", np.eye(3)).reshape(3, 3).T + self.numbers.get("ORIGIN", 0)
        index = np.arange(math.prod(counts)).reshape(counts[::-1]).squeeze()
        nodes = np.lib.stride_tricks.sliding_window_view(index, (2,) * index.ndim).reshape(-1, 2**index.ndim)
        code = (vtk.POLY_LINE, vtk.PIXEL, vtk.VOXEL)[index.ndim - 1]
        sizes, types = np.full(len(nodes), nodes.shape[1]), np.full(len(nodes), code)
        return points.reshape(index.size, 3), nodes.ravel(), sizes, types
