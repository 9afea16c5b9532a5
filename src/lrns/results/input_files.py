"""This module finds every file that a problem reads, and hashes it."""

import hashlib
from pathlib import Path

from lrns.errors import InputError
from lrns.mesh.linked import files_of
from lrns.problem.models import Problem
from lrns.problem.provenance import entries
from lrns.results.folder import current


def input_hashes(problem: Problem) -> dict[str, str]:
    """Compute the SHA-256 of each file that the problem reads, by its key.

    The further files that a mesh draws on, such as an Abaqus ``*INCLUDE`` or XDMF's data, are ``mesh.file:name``.
    An earlier result counts by the file that holds its fields.
    """
    files = {key: value for key, value in entries(problem) if isinstance(value, Path)}
    if "initial.result" in files:
        files["initial.result"] = current(files["initial.result"], "solution.npz")
    hashes = {key: _file_hash(file, key) for key, file in files.items()}
    if (mesh := files.get("mesh.file")) is not None:
        for file in files_of(mesh)[1:]:
            hashes[f"mesh.file:{_seen_from(mesh.parent, file)}"] = _file_hash(file, "mesh.file")
    return hashes


def _seen_from(folder: Path, file: Path) -> str:
    """Name a file so that the name stays when the mesh's folder is moved."""
    return (file.relative_to(folder) if file.is_relative_to(folder) else file).as_posix()


def _file_hash(path: Path, key: str) -> str:
    try:
        with path.open("rb") as stream:
            return hashlib.file_digest(stream, "sha256").hexdigest()
    except OSError as error:
        raise InputError(key, f"{path} cannot be read ({error.strerror}); check the path") from None
