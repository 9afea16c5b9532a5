"""This module lets a numba kernel compute with W doubles as if they were one number, held in vector registers.

It defines a numba type for such a row of W lanes, and pointers to such rows. A block of W draws is an array whose last
axis has length W. Kernels take ``lanes``, a tuple of length W, so that W is part of their type. LLVM splits the vectors
to fit the CPU at hand, so no instruction set is required.
"""

import operator
from collections.abc import Callable
from ctypes import addressof, c_char
from math import prod
from typing import Any

import numpy as np
from llvmlite import ir
from numba import extending, types
from numba.extending import models, overload, register_model

from lrns.arrays import FloatArray

Lanes = tuple[int, ...]
Pointer = Any  # what ``view`` returns
CACHE_LINE = 8  # doubles
intrinsic: Callable[[Any], Any] = extending.intrinsic  # callers leave out the first argument, which mypy cannot know


def lanes_of(block: FloatArray) -> Lanes:
    """Make the ``lanes`` argument that tells a kernel the width W of this block."""
    return (0,) * block.shape[-1]


def aligned(*shape: int) -> FloatArray:
    """Allocate an uninitialised array of doubles that starts on a cache line."""
    size = prod(shape)
    room = np.empty(size + CACHE_LINE)
    first = -addressof(c_char.from_buffer(room.data)) // 8 % CACHE_LINE
    return room[first : first + size].reshape(shape)


class _Row(types.Type):
    """This is numba's type for a row of ``width`` doubles."""

    def __init__(self, width: int) -> None:
        self.width = width
        self.vector = ir.VectorType(ir.DoubleType(), width)
        super().__init__(f"Row{width}")


class _Rows(types.Type):
    """This is numba's type for a pointer to consecutive rows."""

    def __init__(self, width: int) -> None:
        self.row = _Row(width)
        super().__init__(f"Rows{width}")


@register_model(_Row)
class _RowModel(models.PrimitiveModel):
    """A row is represented in LLVM as a vector."""

    def __init__(self, manager: Any, kind: _Row) -> None:
        super().__init__(manager, kind, kind.vector)


@register_model(_Rows)
class _RowsModel(models.PrimitiveModel):
    """A pointer to rows is represented in LLVM as a pointer to vectors."""

    def __init__(self, manager: Any, kind: _Rows) -> None:
        super().__init__(manager, kind, kind.row.vector.as_pointer())


@intrinsic
def view(_: Any, array: Any, lanes: Any) -> Any:
    """Make a raw pointer into a C-ordered array: to its numbers if it has one axis, else to its rows of W lanes.

    One kernel thus serves values shared by all draws and values of each draw. The array must outlive the pointer.
    """
    if array.layout != "C":
        return None
    kind = types.CPointer(array.dtype) if array.ndim == 1 else _Rows(len(lanes))

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        data = context.make_array(signature.args[0])(context, builder, arguments[0]).data
        return builder.bitcast(data, context.get_value_type(kind))

    return kind(array, lanes), build


@intrinsic
def rows_at(_: Any, numbers: Any, index: Any, lanes: Any) -> Any:
    """Turn a pointer to numbers into a pointer to rows of W lanes, the first of which starts at ``index``."""
    kind = _Rows(len(lanes))

    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.bitcast(builder.gep(values[0], [values[1]]), context.get_value_type(kind))

    return kind(numbers, types.intp, lanes), build


def _as_row(context: Any, builder: Any, value: Any, kind: Any, row: _Row) -> Any:
    if isinstance(kind, _Row):
        return value
    number = context.cast(builder, value, kind, types.float64)
    first = builder.insert_element(row.vector(ir.Undefined), number, ir.IntType(32)(0))
    return builder.shuffle_vector(first, first, ir.VectorType(ir.IntType(32), row.width)([0] * row.width))


@intrinsic
def fill(_: Any, number: Any, lanes: Any) -> Any:
    """Make the row that has this number in every lane."""
    row = _Row(len(lanes))
    return row(number, lanes), lambda context, builder, _, values: _as_row(context, builder, values[0], number, row)


@intrinsic
def _load(_: Any, rows: Any, index: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.load(builder.gep(values[0], [values[1]]), align=8)

    return rows.row(rows, types.intp), build


@intrinsic
def _store(_: Any, rows: Any, index: Any, value: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        row = _as_row(context, builder, values[2], value, rows.row)
        builder.store(row, builder.gep(values[0], [values[1]]), align=8)
        return context.get_dummy_value()

    return types.none(rows, types.intp, value), build


@overload(operator.getitem, jit_options={"forceinline": True})
def _get_row(rows: Any, index: Any) -> Any:
    def get(rows: Any, index: Any) -> Any:
        return _load(rows, index)

    return get if isinstance(rows, _Rows) else None


@overload(operator.setitem, jit_options={"forceinline": True})
def _set_row(rows: Any, index: Any, value: Any) -> Any:
    def put(rows: Any, index: Any, value: Any) -> Any:
        _store(rows, index, value)

    return put if isinstance(rows, _Rows) else None


def _define(instruction: str, *operators: Callable[..., Any]) -> None:
    """Define an arithmetic operator lane by lane, between two rows or between a row and a number.

    Products may fuse with sums, but nothing is reordered.
    """

    @intrinsic
    def apply(_: Any, left: Any, right: Any) -> Any:
        row = left if isinstance(left, _Row) else right

        def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            pair = [
                _as_row(context, builder, value, kind, row) for value, kind in zip(values, (left, right), strict=True)
            ]
            return getattr(builder, instruction)(*pair, flags=("contract",))

        return row(left, right), build

    def choose(left: Any, right: Any) -> Any:
        def combine(left: Any, right: Any) -> Any:
            return apply(left, right)

        return combine if _Row in (type(left), type(right)) else None

    for each in operators:
        overload(each, jit_options={"forceinline": True})(choose)


_define("fadd", operator.add, operator.iadd)
_define("fsub", operator.sub, operator.isub)
_define("fmul", operator.mul)
_define("fdiv", operator.truediv)
