"""Show that long work goes on, without telling how much data there is."""

import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager

import attrs

_DELAY, _INTERVAL = 1.0, 0.1
_WIDTH, _MARKER = 20, "<=>"


@attrs.define
class Progress:
    """What the command is doing now."""

    task: str


@contextmanager
def progress_bar(task: str, *, shown: bool | None) -> Iterator[Progress]:
    """Draw a bar on standard error: always, never, or for None on a terminal after a second.

    The bar moves with the clock alone. A share of rows or bytes done would reveal their number.
    """
    progress, done, stream = Progress(task), threading.Event(), sys.stderr
    start = time.monotonic()

    def draw() -> None:
        longest = 0
        stopped = not shown and done.wait(_DELAY)
        while not stopped:
            line = _frame(progress.task, time.monotonic() - start)
            longest = max(longest, len(line))
            stream.write(f"\r{line:{longest}}")
            stream.flush()
            stopped = done.wait(_INTERVAL)
        if longest:
            stream.write(f"\r{'':{longest}}\r")
            stream.flush()

    if shown is False or (shown is None and not stream.isatty()):
        yield progress
        return
    painter = threading.Thread(target=draw, daemon=True)
    painter.start()
    try:
        yield progress
    finally:
        done.set()
        painter.join()


def _frame(task: str, seconds: float) -> str:
    room = _WIDTH - len(_MARKER)
    offset = room - abs(int(seconds / _INTERVAL) % (2 * room) - room)
    return f"[{' ' * offset + _MARKER:{_WIDTH}}] {seconds:.0f}s {task}"
