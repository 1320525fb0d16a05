"""Running kernels on several threads, with results that do not depend on how many."""

import os
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sized
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any, TypeVar

Item = TypeVar("Item")
Result = TypeVar("Result")

_limit: ContextVar[int | None] = ContextVar("threads", default=None)


def thread_count() -> int:
    """The number of threads to use: the limit in force, or else this process's cores."""
    if limit := _limit.get():
        return limit
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


@contextmanager
def using_threads(count: int | None) -> Iterator[None]:
    """Limit the number of threads during the block. None stands for every available core."""
    token = _limit.set(count)
    try:
        yield
    finally:
        _limit.reset(token)


def ordered_map(work: Callable[[Item], Result], items: Iterable[Item]) -> Iterator[Result]:
    """``map`` on a pool of threads. Only a few results wait at a time, so memory stays flat.

    The items share the threads, so work that has a pool of its own stays within the limit.
    """
    threads = thread_count()
    workers = min(threads, len(items)) if isinstance(items, Sized) else threads
    if workers <= 1:
        yield from map(work, items)
        return
    with ThreadPoolExecutor(
        workers, initializer=_limit.set, initargs=(threads // workers,)
    ) as pool:
        waiting: deque[Future[Result]] = deque()
        for item in items:
            waiting.append(pool.submit(work, item))
            if len(waiting) > 3 * workers:
                yield waiting.popleft().result()
        while waiting:
            yield waiting.popleft().result()


def side_by_side(first: Callable[[], Item], second: Callable[[], Result]) -> tuple[Item, Result]:
    """The results of two pieces of work that do not depend on each other."""
    both: Any = tuple(ordered_map(lambda work: work(), (first, second)))
    return both


def in_chunks(work: Callable[[slice], object], count: int, size: int) -> None:
    """Call ``work`` on slices that cover ``range(count)``, on a pool of threads."""
    chunks = [slice(start, min(start + size, count)) for start in range(0, count, size)]
    deque(ordered_map(work, chunks), maxlen=0)
