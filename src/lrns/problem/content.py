"""This module hashes the Python objects in a problem, such as arrays, meshes and callables, by their content.

A function's content is its code and every value that the code refers to. An object's content is its attributes and
those of its classes. Whatever is neither followed nor known to be pure raises a doubt: the hash may then stay the same
although the object's answers change.
"""

import dataclasses
import functools
import hashlib
import types
from collections import OrderedDict, deque, namedtuple
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np

from lrns.problem.purity import home_of, in_library, pure_name
from lrns.problem.references import Doubt, is_unsafe, references

MAX_OBJECTS = 20_000
MAX_VALUES = 2_000_000  # numbers and strings count too, but a whole array is one
AFTER_DOUBT = 200  # objects that are still hashed, for the record

_ATOMS: tuple[Any, ...] = (type(None), bool, int, float, complex, str, bytes, range)
_CODE = "code consts names varnames freevars cellvars argcount posonlyargcount kwonlyargcount flags exceptiontable"
# Python's own entries in a class, which compute nothing.
_BOOKKEEPING = """__dict__ __weakref__ __module__ __doc__ __annotations__ __annotate_func__ __annotations_cache__
    __firstlineno__ __static_attributes__ __slotnames__ __orig_bases__ __parameters__ __abstractmethods__ _abc_impl
    __dataclass_params__ __repr__ __getstate__ __setstate__ __replace__"""
_OF_NAMED_TUPLES = set(vars(namedtuple("Empty", ""))) - {"_fields", "_field_defaults"}


class Content(NamedTuple):
    """The hash of an object, and the reason why it may miss a change. The reason is empty if the hash is complete."""

    sha256: str
    doubt: str


def content_of(value: Any) -> Content:
    """Hash all that can be known of a value. Equal values have the same hash in any process.

    Example:
        >>> import numpy as np
        >>> content_of(lambda x: np.sin(x[0])).doubt
        ''
        >>> content_of(lambda x: np.loadtxt("source.txt")).doubt
        'uses loadtxt'
    """
    digest, doubt, most = hashlib.sha256(), "", MAX_OBJECTS
    seen: dict[int, tuple[int, Any]] = {}  # holds on to each object, or a later one could take its id
    pending, count = deque([value]), 0
    while pending:
        value, count = pending.popleft(), count + 1
        if count > MAX_VALUES or len(seen) > most:
            doubt = doubt or "refers to too many objects"
            break
        if type(value) in _ATOMS:
            data = value if type(value) is bytes else (hex(value) if type(value) is int else ascii(value)).encode()
            digest.update(f"{type(value).__name__} {len(data)}:".encode())
            digest.update(data)
        elif type(value) is Doubt:
            if not doubt:
                doubt, most = value.reason, len(seen) + AFTER_DOUBT
        elif id(value) in seen:
            digest.update(f"again {seen[id(value)][0]}:".encode())
        else:
            if type(value) not in (tuple, frozenset):  # whether equal constants are one object is Python's choice
                seen[id(value)] = len(seen), value
            try:
                parts = _parts(value)
            except Exception:  # an object's own hooks can raise anything
                parts = [Doubt(f"holds a {type(value).__name__} that cannot be inspected")]
            digest.update(f"{type(value).__name__} {len(parts)}:".encode())
            pending.extend(parts)
    return Content(digest.hexdigest(), doubt)


def _parts(value: Any) -> list[Any]:
    """List the values that make up a value."""
    kind = type(value)
    if kind in (tuple, list, set, frozenset, dict, OrderedDict, types.MappingProxyType, np.ndarray, np.memmap):
        return _items(value)
    if name := pure_name(value):
        return [name]
    if isinstance(value, types.ModuleType):
        return [value.__name__, Doubt(f"passes the module {value.__name__} around")]
    if kind is types.CodeType:
        return [getattr(value, f"co_{name}") for name in _CODE.split()]
    if kind is types.FunctionType and not in_library(value):
        return [value.__code__, value.__defaults__, value.__kwdefaults__, vars(value), *references(value)]
    if isinstance(value, type) and not in_library(value):
        return [value.__name__, kind, *value.__bases__, *_members(value)]
    if kind in (types.MethodType, staticmethod, classmethod):
        return [value.__func__, getattr(value, "__self__", None)]
    if kind is types.BuiltinMethodType and not isinstance(value.__self__, types.ModuleType | type | None):
        return [Doubt(f"uses {value.__name__}") if is_unsafe(value.__name__) else value.__name__, value.__self__]
    if kind is property:
        return [value.fget]
    if kind is functools.partial:
        return [value.func, value.args, value.keywords, vars(value)]
    if kind is dataclasses.Field:
        return [value.name, value.default, value.default_factory]
    if kind is slice:
        return [value.start, value.stop, value.step]
    if (parts := _numerical_parts(value)) is not None:
        return parts
    if isinstance(value, type) or (in_library(kind) and not pure_name(kind)):
        name = getattr(value, "__name__", None)
        return [name, Doubt(f"uses {name or f'a {kind.__name__} object'}")]
    return [kind, *_state(value)]


def _items(value: Any) -> list[Any]:
    """List what a container or a number holds, apart from any attributes."""
    if isinstance(value, np.ndarray | np.generic):
        array = np.asarray(value)
        data = array.ravel().tolist() if array.dtype.hasobject else [hashlib.sha256(array.tobytes()).digest()]
        return [str(array.dtype), array.shape, *data]
    if isinstance(value, dict | types.MappingProxyType):
        return [part for item in value.items() for part in item]
    if isinstance(value, set | frozenset):
        ordered = all(type(item) in _ATOMS for item in value)
        return sorted(value, key=ascii) if ordered else [Doubt("uses a set of objects")]
    if isinstance(value, list | tuple):
        return list(value)
    return [base.__repr__(value) for base in _ATOMS if isinstance(value, base)]


def _numerical_parts(value: Any) -> list[Any] | None:
    """List the defining data of an object of NumPy, SciPy or scikit-fem whose attributes hide it or add caches."""
    kind = type(value)
    home = home_of(kind)
    if home.startswith("numpy") and isinstance(value, np.generic):
        return _items(value)
    if home.startswith("numpy") and isinstance(value, np.dtype):
        return [str(value)]
    if home.startswith("numpy.ma") and isinstance(value, np.ndarray):
        return [np.asarray(value), np.ma.getmaskarray(value), np.ma.filled(value)]
    if kind is np.vectorize:
        return [value.pyfunc, value.otypes, value.excluded, value.signature]
    if home.startswith("scipy.interpolate") and hasattr(value, "_eval_args"):  # FITPACK's, with unset work arrays
        return [kind, value._eval_args[0], value.get_coeffs(), value._eval_args[2], value.ext]
    if home.startswith("scipy.sparse") and hasattr(value, "tocsr"):
        matrix = value.tocsr(copy=True)
        matrix.sum_duplicates()
        return [matrix.shape, matrix.indptr.astype(np.int64), matrix.indices.astype(np.int64), matrix.data]
    if home.startswith("scipy.spatial") and kind.__name__ == "Delaunay":
        return [value.points, value.simplices]
    if home.startswith("scipy.spatial") and kind.__name__ in ("KDTree", "cKDTree"):
        return [value.data, value.indices, value.boxsize]
    if home.startswith("scipy.stats") and hasattr(value, "dist") and home_of(type(value.dist)).startswith("scipy."):
        tables = [getattr(value.dist, name, None) for name in ("_hbins", "_hpdf", "xk", "pk")]  # of an empirical law
        return [type(value.dist).__name__, value.args, sorted(value.kwds.items()), value.a, value.b, *tables]
    if home.startswith("skfem.mesh") and hasattr(value, "doflocs"):
        tags = (value.subdomains or {}, value.boundaries or {})
        return [value.doflocs, value.t, *({name: np.asarray(part) for name, part in each.items()} for each in tags)]
    return None


def _state(value: Any) -> list[Any]:
    """List what an instance holds: its items, its slots and its attributes."""
    owners = type(value).__mro__
    built_in = {owner for owner in owners if home_of(owner) in ("builtins", "itertools")}
    if built_in - {object, tuple, list, dict, set, *_ATOMS}:  # an iterator, say, hides its position
        return [Doubt(f"uses a {type(value).__name__} object")]
    attributes = dict(getattr(value, "__dict__", {}))
    for owner in owners:
        for name, slot in vars(owner).items():
            if isinstance(slot, types.MemberDescriptorType) and name != "__dict__":
                with suppress(AttributeError):  # the slot is empty
                    attributes[f"{owner.__name__}.{name}"] = slot.__get__(value)
    if any(home_of(owner).startswith("scipy.interpolate") for owner in owners):
        attributes = {name: entry for name, entry in attributes.items() if not _is_array_library(entry)}
    return [*_items(value), *_items(attributes)]


def _is_array_library(value: Any) -> bool:
    """Recognise the notes that SciPy's interpolators keep of which array library they work with."""
    name = value.__name__ if isinstance(value, types.ModuleType) else home_of(value) if callable(value) else ""
    return name.startswith("scipy._lib.array_api") or value is np


def _members(owner: type) -> list[Any]:
    """List the names and the values that a class defines, without those that Python generates from them."""
    skipped = set(_BOOKKEEPING.split())
    if issubclass(owner, tuple) and "_fields" in vars(owner):
        skipped |= _OF_NAMED_TUPLES | set(vars(owner)["_fields"])
    parts = []
    for name, member in vars(owner).items():
        generated = isinstance(member, types.FunctionType) and member.__code__.co_qualname.startswith("__create_fn__")
        if not (name in skipped or generated or isinstance(member, types.MemberDescriptorType)):
            parts += [name, member]
    return parts
