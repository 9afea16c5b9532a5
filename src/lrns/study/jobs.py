"""This module gives a workflow job its log and its threads, and keeps two runs of the workflow out of one folder."""

import fcntl
import os
import sys
from pathlib import Path

from lrns.linalg.machine import available_threads


def log_to(path: str) -> None:
    """Send all that this process prints, a traceback included, to the file."""
    with open(path, "w") as log:
        for stream in (sys.stdout, sys.stderr):
            os.dup2(log.fileno(), stream.fileno())


def usable_threads(allotted: int) -> int:
    """Limit a job's threads to those available, since Snakemake allots up to --cores whatever the machine has."""
    return min(allotted, available_threads())


def hold_lock(folder: Path) -> None:
    """Lock the folder until this process ends. The system releases the lock after a kill, so none is left behind."""
    folder.mkdir(parents=True, exist_ok=True)
    descriptor = os.open(folder / ".lock", os.O_CREAT | os.O_WRONLY, 0o666)
    try:
        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError:
        os.close(descriptor)
        raise BlockingIOError(f"another run is writing to {folder}: wait for it to end, or stop it") from None
