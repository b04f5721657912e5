"""Share work among threads. NumPy and DuckDB let go of the interpreter while they compute."""

from __future__ import annotations

import collections
import os
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from typing import TypeVar

import numpy as np

_A = TypeVar("_A")
_B = TypeVar("_B")

_CORES = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
THREADS = min(_CORES or 1, 4)
"""More would mostly wait for the interpreter, and each holds memory."""


def in_threads(
    work: Callable[[_A], _B], items: Sequence[_A], *, light: bool = False
) -> Iterator[_B]:
    """Yield the results in order, with few waiting. No row can make NumPy warn in `work`.

    `light` work stays in this thread, since handing the interpreter over would take longer.
    """

    def quietly(item: _A) -> _B:
        with np.errstate(all="ignore"):
            return work(item)

    if light or min(len(items), THREADS) < 2:
        yield from map(quietly, items)
        return
    waiting: collections.deque[Future[_B]] = collections.deque()
    with ThreadPoolExecutor(THREADS) as pool:
        try:
            for item in items:
                waiting.append(pool.submit(quietly, item))
                if len(waiting) > 2 * THREADS:
                    yield waiting.popleft().result()
            while waiting:
                yield waiting.popleft().result()
        finally:
            pool.shutdown(cancel_futures=True)
