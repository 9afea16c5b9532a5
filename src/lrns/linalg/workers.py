"""Threads over fixed pieces of work, and progress reports."""

import os
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cache
from typing import TypeVar

import scipy.linalg  # noqa: F401  (loads SciPy's BLAS, so that the controller sees it)
from threadpoolctl import ThreadpoolController

from lrns.errors import InputError

Item = TypeVar("Item")
Answer = TypeVar("Answer")
Progress = Callable[[str, int, int | None], None]  # stage, done, total


def available_threads() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@dataclass(frozen=True)
class Workers:
    """``Workers()`` does everything in the calling thread and reports nothing."""

    threads: int = 1
    pool: ThreadPoolExecutor | None = None
    progress: Progress | None = None

    def map(self, function: Callable[[Item], Answer], items: Iterable[Item]) -> Iterator[Answer]:
        """The answers in order. Few are under way at once, so memory does not grow with the number of items."""
        if self.pool is None:
            yield from map(function, items)
            return
        pending: deque[Future[Answer]] = deque()
        for item in items:
            pending.append(self.pool.submit(function, item))
            if len(pending) > self.threads:
                yield pending.popleft().result()
        while pending:
            yield pending.popleft().result()

    def report(self, stage: str, done: int, total: int | None) -> None:
        if self.progress is not None:
            self.progress(stage, done, total)


_controller = cache(ThreadpoolController)


@contextmanager
def working(threads: int | None = None, progress: Progress | None = None) -> Iterator[Workers]:
    """Start the threads (by default one per CPU). BLAS is held to one, so no result depends on the thread count."""
    if threads is None:
        threads = available_threads()
    if threads < 1:
        raise InputError("threads", f"{threads} is not a number of threads; give 1 or more")
    pool = ThreadPoolExecutor(threads) if threads > 1 else None
    with _controller().limit(limits=1, user_api="blas"):
        try:
            yield Workers(threads, pool, progress)
        finally:
            if pool is not None:
                pool.shutdown(cancel_futures=True)
