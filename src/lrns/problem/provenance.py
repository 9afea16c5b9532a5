"""What a result records of its origin: the problem as resolved, hashes of its files, and versions."""

import functools
import hashlib
import platform
import re
import types
from collections.abc import Mapping
from functools import cache
from importlib import metadata
from pathlib import Path
from typing import Any

import numpy as np

from lrns.errors import InputError
from lrns.problem.base import Section
from lrns.problem.models import Problem

PACKAGES = ("lrns", "numpy", "scipy", "numba", "scikit-fem", "meshio", "pyamg", "pymetis", "pydantic")


def describe(problem: Problem) -> dict[str, Any]:
    """The problem with its defaults filled in, as JSON holds it. Python objects appear as a name and a content hash."""
    return _plain(problem)


def input_hashes(problem: Problem) -> dict[str, str]:
    """The SHA-256 of each file that the problem reads, by key. An XDMF mesh's data files are ``mesh.file:name``."""
    files = {f"{name}.file": file for name, section in problem if (file := getattr(section, "file", None))}
    hashes = {key: _file_hash(file, key) for key, file in files.items()}
    mesh = files.get("mesh.file")
    if mesh is not None and mesh.suffix.lower() in (".xdmf", ".xmf"):
        items = re.findall(r"""Format=["'](HDF|Binary)["'][^>]*>\s*([^<]+?)\s*<""", mesh.read_text("utf-8", "replace"))
        for name in sorted({item.rpartition(":")[0] if kind == "HDF" else item for kind, item in items}):
            hashes[f"mesh.file:{name}"] = _file_hash(mesh.parent / name, "mesh.file")
    return hashes


def versions() -> dict[str, str]:
    """Of Python and of the packages that the numbers depend on."""
    return {"python": platform.python_version()} | {package: _version(package) for package in PACKAGES}


@cache
def _version(package: str) -> str:
    try:
        return metadata.version(package)
    except metadata.PackageNotFoundError:
        return "unknown"


def _file_hash(path: Path, key: str) -> str:
    try:
        with path.open("rb") as stream:
            return hashlib.file_digest(stream, "sha256").hexdigest()
    except OSError as error:
        raise InputError(key, f"{path} cannot be read ({error.strerror}); check the path") from None


def _plain(value: Any) -> Any:
    if value is None or isinstance(value, str | int | float):
        return value
    if isinstance(value, Section | Mapping):
        return {str(key): _plain(entry) for key, entry in dict(value).items()}
    if isinstance(value, list | tuple):
        return [_plain(entry) for entry in value]
    if isinstance(value, Path):
        return str(value)
    if isinstance(value, np.generic):
        return value.item()
    digest = hashlib.sha256()
    _absorb(digest, value, {})
    name = getattr(value, "__qualname__", type(value).__name__)
    return {"object": f"{name} {value.shape}" if hasattr(value, "shape") else name, "sha256": digest.hexdigest()}


def _absorb(digest: Any, value: Any, seen: dict[int, Any]) -> None:
    """Add a value's content to a hash. A function's content is its code and the values that the code refers to."""
    digest.update(type(value).__name__.encode())
    if value is None or isinstance(value, str | bytes | int | float | complex | np.generic | Path | range):
        digest.update(repr(value).encode())
    elif isinstance(value, np.ndarray) and not value.dtype.hasobject:
        digest.update(f"{value.dtype}{value.shape}".encode() + value.tobytes())
    elif id(value) not in seen and len(seen) < 100_000:
        seen[id(value)] = value  # kept alive, or a later object could take its id
        for part in _parts(value):
            _absorb(digest, part, seen)


def _parts(value: Any) -> list[Any]:
    if isinstance(value, Mapping):
        return [part for item in value.items() for part in item]
    if isinstance(value, list | tuple):
        return list(value)
    if isinstance(value, set | frozenset):
        return sorted(map(repr, value))
    if isinstance(value, types.ModuleType | type | np.ufunc | types.BuiltinFunctionType):
        return [value.__name__]
    if hasattr(value, "tocsr"):
        matrix = value.tocsr(copy=True)
        matrix.sum_duplicates()
        return [matrix.shape, matrix.indptr.astype(np.int64), matrix.indices.astype(np.int64), matrix.data]
    if hasattr(value, "doflocs") and hasattr(value, "t"):
        return [value.doflocs, value.t, value.subdomains, value.boundaries]
    if isinstance(value, functools.partial):
        return [value.func, value.args, value.keywords]
    if isinstance(value, types.MethodType):
        return [value.__func__, value.__self__]
    if isinstance(value, types.CodeType):
        return [value.co_code, value.co_consts, value.co_names]
    if isinstance(value, types.FunctionType):
        cells = [cell.cell_contents for cell in value.__closure__ or () if cell != types.CellType()]
        used = {name: value.__globals__[name] for name in _names(value.__code__) if name in value.__globals__}
        return [value.__code__, value.__defaults__, value.__kwdefaults__, cells, used]
    return [type(value).__call__ if callable(value) else None, getattr(value, "__dict__", None)]


def _names(code: types.CodeType) -> list[str]:
    inner = [name for constant in code.co_consts if isinstance(constant, types.CodeType) for name in _names(constant)]
    return [*code.co_names, *inner]
