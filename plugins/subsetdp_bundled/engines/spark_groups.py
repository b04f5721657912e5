"""Run some work on each group in Spark, in a number of queries that more groups do not raise."""

from __future__ import annotations

import functools
from collections.abc import Callable, Sequence
from typing import Any, TypeVar

import numpy as np

from subsetdp.authoring import Label, Rows
from subsetdp_bundled.engines.known import Known
from subsetdp_bundled.engines.lockstep import in_lockstep
from subsetdp_bundled.engines.questions import Question
from subsetdp_bundled.engines.rows import FetchedRows, StoredRows
from subsetdp_bundled.engines.spark_store import SparkStore
from subsetdp_bundled.engines.store import JOINED, listing

_T = TypeVar("_T")

_WAVE = 4096  # Large groups in lockstep at once. Each needs a thread.
_ROOMS = 4  # Between them, they fetch at most so many times `Store.room` in one selection.


def map_groups(
    store: SparkStore, labels: Sequence[Label], work: Callable[[Label, Rows], _T]
) -> list[_T]:
    """Stream the groups that fit in memory through one query, and run the rest in lockstep."""
    texts, ends = [label or "" for label in labels], {}
    if plan := listing(labels):
        columns = store.fetch(f"SELECT id, count(*), min(x), max(x) {JOINED} GROUP BY id", plan)
        rows = zip(*(column.tolist() for column in columns), strict=True)
        ends = {texts[number]: rest for number, *rest in rows}
    small = {text: size for text, (size, *_) in ends.items() if size <= store.whole}
    large = [text for text in ends if text not in small]

    def run_large(text: str, ask: Callable[[Question], Any]) -> _T:
        room = min(store.room, _ROOMS * store.room // min(len(large), _WAVE))
        return work(text or None, StoredRows(ask, room, Known.of_ends(*ends[text])))

    results = {g: work(g or None, FetchedRows(np.zeros(0))) for g in texts if g not in ends}
    if small:
        results |= {g: work(g or None, FetchedRows(x)) for g, x in store.stream_groups(small)}
    for start in range(0, len(large), _WAVE):
        wave = large[start : start + _WAVE]
        results |= in_lockstep(store, {g: functools.partial(run_large, g) for g in wave})
    return [results[text] for text in texts]
