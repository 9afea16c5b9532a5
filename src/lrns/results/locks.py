"""This module keeps two processes from writing to one folder, on any system, and leaves no lock stuck after a kill."""

import errno
import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from filelock import BaseFileLock, FileLock, SoftFileLease, Timeout

NO_LOCKS = (errno.ENOSYS, errno.ENOLCK, errno.EOPNOTSUPP, errno.ENOTSUP, errno.EINVAL)  # as on some NFS and Lustre
LEASE_SECONDS = 30.0
RENEWALS = 60  # of a lease within that time


@contextmanager
def exclusive(path: Path) -> Iterator[None]:
    """Hold the lock at ``path`` for a ``with`` block, or raise ``BlockingIOError`` if another holder has it.

    The lock is the operating system's, which ends with the process. On a file system that has none, it is a lease: a
    file that its holder keeps renewing. The lease of a killed process is taken over at once on the same machine, and
    from another machine after it has gone unrenewed for ``LEASE_SECONDS``.
    """
    try:
        lock = _acquire(path)
    except Timeout:
        raise BlockingIOError(f"another run is writing to {path.parent}") from None
    try:
        yield
    finally:
        lock.release()


def _acquire(path: Path) -> BaseFileLock:
    lock = FileLock(path, thread_local=False, fallback_to_soft=False)  # filelock's own fallback knows one machine only
    try:
        lock.acquire(timeout=0)
    except OSError as error:
        if error.errno not in NO_LOCKS:
            raise
        return _lease(path.with_name(f"{path.name}-lease"))
    return lock


def _lease(path: Path) -> BaseFileLock:
    """Wait until the lease is ours, or until its holder renews it and so proves to be alive."""
    interval = LEASE_SECONDS / RENEWALS
    lease = SoftFileLease(path, lease_duration=LEASE_SECONDS, heartbeat_interval=interval, thread_local=False)
    renewed = _last_renewal(path)
    lease.acquire(timeout=2 * LEASE_SECONDS, cancel_check=lambda: _last_renewal(path) not in (renewed, None))
    return lease


def _last_renewal(path: Path) -> int | None:
    with suppress(OSError), path.open("rb") as file:  # opening makes NFS refresh the times that it has cached
        return os.fstat(file.fileno()).st_mtime_ns
    return None
