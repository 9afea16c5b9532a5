"""Workers spread fixed pieces of work over threads, and report on their progress."""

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
from lrns.linalg.machine import available_threads as available_threads

Item = TypeVar("Item")
Answer = TypeVar("Answer")
Progress = Callable[[str, int, int | None], None]  # stage, done, total


@dataclass(frozen=True)
class Workers:
    """Workers are the threads of a run, together with the function that is told of its progress.

    ``working`` starts them. A plain ``Workers()`` does everything in the calling thread and reports nothing.
    """

    threads: int = 1
    pool: ThreadPoolExecutor | None = None
    progress: Progress | None = None

    def map(self, function: Callable[[Item], Answer], items: Iterable[Item]) -> Iterator[Answer]:
        """Apply a function to each item, and yield the answers in the order of the items.

        Few items are under way at once, so memory does not grow with their number.
        """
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
        """Tell the progress function, if there is one, how much of a stage is done."""
        if self.progress is not None:
            self.progress(stage, done, total)


_controller = cache(ThreadpoolController)


@contextmanager
def working(threads: int | None = None, progress: Progress | None = None) -> Iterator[Workers]:
    """Start the threads, by default one per CPU that may be used, for the duration of a ``with`` block.

    BLAS is held to one thread meanwhile, so that no result depends on the number of threads.
    """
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
