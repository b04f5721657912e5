"""Run many groups' pipelines side by side, so that one query serves them all."""

from __future__ import annotations

import contextvars
import queue
import threading
from collections.abc import Callable, Mapping
from typing import Any, Generic, TypeAlias, TypeVar

from subsetdp_bundled.engines.answers import Asked, answer
from subsetdp_bundled.engines.questions import KINDS, Count, Histogram, Question, Sums
from subsetdp_bundled.engines.store import Store

_T = TypeVar("_T")

Job: TypeAlias = Callable[[Callable[[Question], Any]], _T]
"""Computes a group's result, given a function that answers its questions."""

_ROOMS = 16  # One query brings back about this many times `Store.room`, at most.


class _Abandoned(BaseException):
    """Unwinds a waiting job after another has failed."""


class _Coroutine(Generic[_T]):
    """A job that pauses at each question. It has a thread, which runs only while the caller waits.

    A job draws noise, so it cannot be restarted once its answers are at hand.
    """

    result: _T

    def __init__(self, job: Job[_T]) -> None:
        self.question: Question | None = None
        self._error: BaseException | None = None
        self._replies: queue.SimpleQueue[Any] = queue.SimpleQueue()
        self._paused: queue.SimpleQueue[None] = queue.SimpleQueue()
        self._thread = threading.Thread(
            target=contextvars.copy_context().run, args=(self._run, job), daemon=True
        )
        self._thread.start()

    def resume(self, answer: object = None) -> None:
        """Run until the next question or the end."""
        self._replies.put(answer)
        self._paused.get()
        if self._error:
            raise self._error

    def close(self) -> None:
        """Stop the job if it is unfinished."""
        self._replies.put(_Abandoned)
        self._thread.join()

    def _run(self, job: Job[_T]) -> None:
        try:
            self._reply()
            self.result = job(self._ask)
        except BaseException as error:
            self._error = error
        self.question = None
        self._paused.put(None)

    def _ask(self, question: Question) -> Any:
        self.question = question
        self._paused.put(None)
        return self._reply()

    def _reply(self) -> Any:
        reply = self._replies.get()
        if reply is _Abandoned:
            raise _Abandoned
        return reply


def in_lockstep(store: Store, jobs: Mapping[str, Job[_T]]) -> dict[str, _T]:
    """Run one job for each label, and give their results."""
    running: dict[str, _Coroutine[_T]] = {}
    try:
        for label, job in jobs.items():
            running[label] = _Coroutine(job)
            running[label].resume()
        while waiting := [(label, c.question) for label, c in running.items() if c.question]:
            asked = _next_batch(waiting, _ROOMS * store.room)
            for (label, _), reply in zip(asked, answer(store, asked), strict=True):
                running[label].resume(reply)
        return {label: coroutine.result for label, coroutine in running.items()}
    finally:
        for coroutine in running.values():
            coroutine.close()


def _next_batch(waiting: Asked[Question], room: int) -> Asked[Question]:
    """Take the questions that are furthest behind, so that their jobs catch up with the rest."""
    first, batch = min(_shape(question) for _, question in waiting), []
    for label, question in waiting:
        if room > 0 and _shape(question) == first:
            batch.append((label, question))
            room -= _size(question)
    return batch


def _size(question: Question) -> int:
    """Bound the length of an answer."""
    if isinstance(question, Count):
        return len(question.points)
    return len(question.grids) if isinstance(question, Sums) else question.limit


def _shape(question: Question) -> tuple[int, int]:
    """Tell apart the questions that cannot share a query."""
    roundings = question.roundings if isinstance(question, Histogram | Sums) else ()
    return KINDS.index(type(question)), len(roundings)
