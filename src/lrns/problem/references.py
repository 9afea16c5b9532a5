"""This module reads a Python function's bytecode to list the values that it takes from outside its arguments."""

import builtins
import dis
import types
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

_LOADS = ("LOAD_GLOBAL", "LOAD_NAME", "LOAD_DEREF")
_ATTRIBUTES = ("LOAD_ATTR", "LOAD_METHOD", "LOAD_SUPER_ATTR")
_CONSTRUCTORS = ("__init__", "__post_init__", "__new__")
_HARMLESS = (*_CONSTRUCTORS, "__call__", "__class__", "__name__")
# These attributes lead to values that are not hashed, or erase the value that they return.
_UNSAFE = ("base", "ctypes", "gi_frame", "tb_frame", "pop", "popitem", "remove", "clear")


@dataclass(frozen=True)
class Doubt:
    """A doubt stands for something that cannot be hashed. Its reason completes the sentence "it ..."."""

    reason: str


def references(function: types.FunctionType) -> Iterator[Any]:
    """Yield the name and the value of each global, closure variable and module attribute that a function reads.

    A ``Doubt`` is yielded for each step of the function whose effect cannot be followed.
    """
    cells = dict(zip(function.__code__.co_freevars, function.__closure__ or (), strict=True))
    enclosed = {}
    for name, cell in cells.items():
        with suppress(ValueError):  # the variable has no value yet
            enclosed[name] = cell.cell_contents
    if "__class__" in enclosed:  # super() reads it without a step of its own
        yield enclosed["__class__"]
    outer = vars(builtins) | function.__globals__
    for code in _nested(function.__code__):
        steps = [step for step in dis.get_instructions(code) if step.opname != "EXTENDED_ARG"]
        for index, step in enumerate(steps):
            kind, name = step.opname, step.argval
            if kind in _LOADS and name in (scope := enclosed if kind == "LOAD_DEREF" else outer):
                yield from _through_modules(name, scope[name], steps[index + 1 :])
            elif kind in _ATTRIBUTES and is_unsafe(name):
                yield Doubt(f"uses the attribute {name}")
            elif kind in ("IMPORT_NAME", "LOAD_BUILD_CLASS"):
                yield Doubt("imports a module or defines a class while it runs")
            elif kind.startswith(("STORE_", "DELETE_")) and (
                kind.endswith("_GLOBAL")
                or (kind.endswith("_DEREF") and name in cells)
                or (kind.endswith("_ATTR") and code.co_name not in _CONSTRUCTORS)
            ):
                yield Doubt(f"changes {name} while it runs")


def is_unsafe(attribute: str) -> bool:
    """Tell whether reading an attribute of this name can reach beyond the hash of the object that has it."""
    special = attribute.startswith("__") and attribute.endswith("__")
    return attribute in _UNSAFE or (special and attribute not in _HARMLESS)


def _through_modules(name: str, value: Any, following: list[dis.Instruction]) -> tuple[str, Any]:
    """Follow a dotted name, such as ``np.linalg.norm``, as far as it leads through modules."""
    for step in following:
        if not isinstance(value, types.ModuleType) or step.opname not in _ATTRIBUTES:
            break
        name = f"{name}.{step.argval}"
        if value.__name__ in ("numpy", "scipy"):  # they load their submodules on first use
            getattr(value, step.argval, None)
        value = vars(value).get(step.argval, Doubt(f"uses {name}"))
    return name, value


def _nested(code: types.CodeType) -> Iterator[types.CodeType]:
    yield code
    for constant in code.co_consts:
        if isinstance(constant, types.CodeType):
            yield from _nested(constant)
