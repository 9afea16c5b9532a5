"""A result folder: one writer at a time, all files replaced together, and none touched that we did not write."""

import fcntl
import json
import os
import re
import shutil
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

from lrns.errors import InputError
from lrns.results.atomic import TEMPORARY_PREFIX, flush

MANIFEST = ".lrns-files"  # the names that are ours, as JSON
LOCK = ".lrns-lock"
STAGING = f"{TEMPORARY_PREFIX}result"
COMPLETE = ".lrns-complete"  # the staging folder, once all its files are on the disk
CHECKPOINT = ".lrns-checkpoint"
RESULT_NAME = re.compile(r"summary\.json|(quantities|history)\.csv|solution(\.(npz|xdmf|h5|pvd)|-\d+\.vtu)")


@contextmanager
def locked(folder: Path) -> Iterator[None]:
    """Hold the folder, which is made if need be. The system lets go of the lock if the process dies."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        lock = (folder / LOCK).open("a")
    except (FileExistsError, NotADirectoryError, PermissionError) as error:
        raise InputError("--out", f"{folder} cannot hold results ({error.strerror}); choose another folder") from None
    with lock:
        try:
            fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise InputError("--out", f"another run is writing to {folder}; wait, or choose another folder") from None
        _finish(folder)
        yield


def current(folder: Path, name: str) -> Path:
    """Where a file of the latest complete result is, also if a kill left that result half moved in."""
    waiting = folder / COMPLETE / name
    return waiting if waiting.exists() else folder / name


def require_ours(folder: Path, names: Iterable[str] | None = None) -> None:
    """Refuse if one of the names, by default any that a result can have, is taken by a file that we did not write."""
    if names is None:
        names = filter(RESULT_NAME.fullmatch, os.listdir(folder))
    ours = _owned(folder)
    for name in sorted(names):
        if name not in ours and os.path.lexists(folder / name):
            raise InputError("--out", f"{folder / name} was not written by lrns; move it, or choose another folder")


@contextmanager
def publishing(folder: Path, replace: bool) -> Iterator[Path]:
    """Yield a folder to write into; its files then enter the locked ``folder``, all or none.

    With ``replace``, our earlier files go.
    """
    staging = folder / STAGING
    shutil.rmtree(staging, ignore_errors=True)
    staging.mkdir()
    try:
        yield staging
        names = set(os.listdir(staging))
        require_ours(folder, names)
        earlier = _owned(folder)
        stale = earlier - names if replace else set()
        (staging / MANIFEST).write_text(json.dumps({"files": sorted(names | earlier - stale), "stale": sorted(stale)}))
        for path in [*staging.iterdir(), staging]:
            flush(path)
        os.replace(staging, folder / COMPLETE)
    finally:
        shutil.rmtree(staging, ignore_errors=True)
    _finish(folder)


def _finish(folder: Path) -> None:
    """Move a complete result in. It can be done again after a kill."""
    complete = folder / COMPLETE
    if not complete.is_dir():
        return
    for name in _listed(complete / MANIFEST, "stale"):
        (folder / name).unlink(missing_ok=True)
    if (complete / "summary.json").exists():  # so that no reader finds the old summary beside new fields
        (folder / "summary.json").unlink(missing_ok=True)
    for name in sorted(os.listdir(complete), key=lambda name: (name == MANIFEST, name == "summary.json")):
        os.replace(complete / name, folder / name)
    complete.rmdir()
    flush(folder)


def _owned(folder: Path) -> set[str]:
    """The summary lists a result's files too, so a result that was copied without hidden files stays ours."""
    return _listed(folder / MANIFEST, "files") | _listed(folder / "summary.json", "lrns_files")


def _listed(path: Path, key: str) -> set[str]:
    try:
        return {name for name in json.loads(path.read_text())[key] if name == Path(name).name}
    except (OSError, ValueError, KeyError, TypeError):
        return set()
