"""Watch a plugin's code for everything that a caller could see besides its result."""

from __future__ import annotations

import contextlib
import io
import logging
import warnings
from collections.abc import Iterator

import numpy as np


class Violation(AssertionError):
    """A check's own finding, as opposed to an exception from the code under test."""


class MissingOutputError(KeyError, ValueError):
    """A stage under test asked for an earlier stage's output that it was not given."""

    __str__ = ValueError.__str__


@contextlib.contextmanager
def blamed(what: str) -> Iterator[None]:
    """Say where a finding came from, and turn any other exception into a finding."""
    try:
        yield
    except MissingOutputError:
        raise
    except Violation as error:
        raise Violation(f"{what}: {error}") from error.__cause__
    except Exception as error:
        raise Violation(
            f"{what}: it raised {type(error).__name__}: {error}. "
            "An error that depends on the rows reveals them, so answer for every dataset."
        ) from error


@contextlib.contextmanager
def overheard() -> Iterator[list[str]]:
    """Collect warnings, log records and printed lines. The list is filled when the block ends."""
    heard: list[str] = []
    stream, root = io.StringIO(), logging.getLogger()
    handler, level = logging.StreamHandler(stream), root.level
    root.addHandler(handler)
    root.setLevel(logging.DEBUG)
    try:
        with (
            warnings.catch_warnings(record=True, action="always") as caught,
            np.errstate(all="warn", under="ignore"),
            contextlib.redirect_stdout(stream),
            contextlib.redirect_stderr(stream),
        ):
            yield heard
    finally:
        root.removeHandler(handler)
        root.setLevel(level)
    heard += [str(warning.message) for warning in caught or ()] + stream.getvalue().splitlines()


def require_same(what: str, a: object, b: object) -> None:
    """Require something that is published without noise to be the same on two datasets."""
    if repr(a) != repr(b):  # Unlike ==, this copes with arrays and NaN, and sees the sign of 0.
        raise Violation(f"the rows show through {what}: {a!r} against {b!r}.")
