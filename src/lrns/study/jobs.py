"""This module gives a workflow job its log and its threads, and keeps two runs of the workflow out of one folder."""

import atexit
import gc
import os
import sys
from contextlib import ExitStack
from pathlib import Path

from lrns.linalg.machine import available_threads
from lrns.results.locks import exclusive


def log_to(path: str) -> None:
    """Send all that this process prints, a traceback included, to the file."""
    atexit.register(gc.freeze)  # a job then ends at once, without searching all of numba's objects for cycles
    with open(path, "w") as log:
        for stream in (sys.stdout, sys.stderr):
            os.dup2(log.fileno(), stream.fileno())
    if sys.platform == "win32":  # its console streams cannot write to a file
        sys.stdout = sys.stderr = open(sys.stderr.fileno(), "w", buffering=1, encoding="utf-8", closefd=False)  # noqa: SIM115


def usable_threads(allotted: int) -> int:
    """Limit a job's threads to those available, since Snakemake allots up to --cores whatever the machine has."""
    return min(allotted, available_threads())


def hold_lock(folder: Path) -> None:
    """Lock the folder until this process ends, or is killed. Raise ``BlockingIOError`` if another run has it."""
    folder.mkdir(parents=True, exist_ok=True)
    held = ExitStack()
    try:
        held.enter_context(exclusive(folder / ".lock"))
    except BlockingIOError as error:
        raise BlockingIOError(f"{error}: wait for it to end, or stop it") from None
    atexit.register(held.close)
