"""What the readers of mesh files share: their two kinds of refusal, and ways to take numbers from a file."""

import re
import warnings
from collections.abc import Callable, Iterator
from xml.etree import ElementTree

import numpy as np

from lrns.arrays import Array, FloatArray, IndexArray
from lrns.errors import InputError
from lrns.mesh.linked import decoded

_FORTRAN = bytes.maketrans(b"dD", b"ee")


def damaged(cause: str) -> InputError:
    """Return the error for a file that breaks the rules of its format. It is never for a sound file."""
    return InputError("", f"it is truncated or damaged ({cause[:200]}). Export the mesh again.")


def unsupported_cells(name: str) -> InputError:
    """Return the error for a sound file with cells for which there is no finite element here."""
    return InputError(
        "",
        f"its {name} cells are not supported. Use lines, triangles, quadrilaterals, tetrahedra or hexahedra, of "
        "order 1 or 2.",
    )


def numbers(text: bytes, dtype: type = float) -> Array:
    """Parse numbers that are separated by white space. An exponent may be written with D, as Fortran does."""
    if not text.strip():
        return np.zeros(0, dtype)
    with warnings.catch_warnings():
        warnings.simplefilter("error")  # NumPy before 2.3 only warns of a word that is no number
        try:
            return np.fromstring(text.translate(_FORTRAN), dtype, sep=" ")
        except (ValueError, DeprecationWarning):
            raise damaged("a list of numbers holds something else") from None


def real(word: str) -> float:
    """Parse a number as Fortran does, where a blank is zero and ``5.D-1`` and ``5.-1`` are a half."""
    try:
        return float(word or 0)
    except ValueError:
        return float(re.sub(r"(?<=[\d.])(?:[dD]|(?=[+-]))", "e", word.replace(" ", "")))


def whole(values: Array) -> IndexArray:
    """Convert counts or node numbers to integers, and refuse any that are not whole."""
    if values.dtype.kind not in "iu" and not ((np.abs(values) < 2**53) & (values == np.round(values))).all():
        raise damaged("a count or a node number is not a whole number")
    return values.astype(np.int64, copy=False)


def parse_xml(data: bytes) -> ElementTree.Element:
    """Parse an XML document. One that is not in the encoding that it declares is tried in the usual ones."""
    try:
        return ElementTree.fromstring(data)
    except (ElementTree.ParseError, ValueError, LookupError):
        try:
            return ElementTree.fromstring(decoded(data).lstrip())
        except ElementTree.ParseError as error:
            raise damaged(f"its XML is not well formed: {error}") from None


class Stream:
    """Numbers to be taken one after the other, from text or from binary data with the given byte order."""

    def __init__(self, data: bytes, byte_order: str | None = None, place: int = 0) -> None:
        self.data, self.byte_order, self.place = data, byte_order, place
        self.parsed = numbers(data if byte_order is None else b"")

    def take(self, kind: str, count: int) -> Array:
        """Return the next ``count`` numbers. ``kind`` is NumPy's code of their binary type, such as ``f8``."""
        if self.byte_order is None:
            end, available = self.place + count, len(self.parsed)
        else:
            end, available = self.place + count * np.dtype(kind).itemsize, len(self.data)
        if count < 0 or end > available:
            raise damaged("it holds fewer numbers than it announces")
        start, self.place = self.place, end
        if self.byte_order is None:
            return self.parsed[start:end]
        return np.frombuffer(self.data, self.byte_order + kind, count, start)

    def integers(self, kind: str, count: int) -> list[int]:
        """Return the next few numbers, which must be whole."""
        return whole(self.take(kind, count)).tolist()

    def coordinates(self, count: int, width: int = 3) -> FloatArray:
        """Return the first three of each ``width`` doubles, for the next ``count`` nodes."""
        return self.take("f8", count * width).reshape(count, width)[:, :3]

    def require_end(self) -> None:
        """Refuse data that goes on after all that it announced."""
        if len(self.parsed) > self.place if self.byte_order is None else self.data[self.place :].strip():
            raise damaged("it holds more numbers than it announces")


def records(values: IndexArray, header: slice, length: Callable[..., int]) -> Iterator[IndexArray]:
    """Cut a list of records of varying length into tables, each of consecutive records with the same header.

    ``header`` selects the entries of a record from which ``length`` computes how many entries it has in all.
    """
    place = 0
    while place < len(values):
        head = values[place:][header]
        width = length(*head.tolist()) if place + header.stop <= len(values) else 0
        available = (len(values) - place) // width if width >= header.stop else 0
        if not available:
            raise damaged("its list of cells ends in the middle of a cell")
        count = 1
        while count < available:  # look twice as far each time, so that short runs stay cheap
            ahead = values[place + count * width : place + min(2 * count, available) * width].reshape(-1, width)
            same = (ahead[:, header] == head).all(axis=1)
            count += len(same) if same.all() else int(same.argmin())
            if not same.all():
                break
        yield values[place : place + count * width].reshape(count, width)
        place += count * width


def finder(
    defined: IndexArray, what: str, shown: Callable[[int], object] = str
) -> Callable[[IndexArray | list[int]], IndexArray]:
    """Return a function from a file's own labels of nodes or elements to their places among those defined."""
    known, order, counts = np.unique(defined, return_index=True, return_counts=True)
    if len(known) < len(defined):
        twice = shown(int(known[counts.argmax()]))
        raise InputError("", f"the {what} number {twice} is used twice. Give each {what} a number of its own.")

    def find(labels: IndexArray | list[int]) -> IndexArray:
        labels = np.asarray(labels, dtype=np.int64)
        if len(missing := labels[~np.isin(labels, known)]):
            raise damaged(f"{what} {shown(int(missing[0]))} is used but not defined")
        return order[np.searchsorted(known, labels)]

    return find
