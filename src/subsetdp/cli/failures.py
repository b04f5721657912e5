"""Turn failures into one message and a documented exit code."""

import enum
import functools
import os
import re
import signal
import threading
import traceback
import warnings
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

import click

from subsetdp import BudgetExceededError, LedgerError, PrivacyWarning
from subsetdp.cli.output import printable
from subsetdp.files import FileError

# Four keywords are also plain words, and count only where a message uses them as names.
_KEYWORD = re.compile(
    r"(?<![\w'-])(?:(?:max_groups|max_rows|per_unit|(?:header|skip|footer)_rows?)\b"
    r"|(?:by|unit|keys|delta)(?= needs| choose| and unit| and delta| \(|, give|\.$))"
)
_STOPS = ("SIGINT", "SIGTERM", "SIGHUP", "SIGQUIT", "SIGXCPU", "SIGBREAK")


class Exit(enum.IntEnum):
    """The exit codes besides 0."""

    FAILED = 1
    USAGE = 2
    FILE = 3
    BUDGET = 4
    LEDGER = 5
    PLUGIN = 6
    INTERRUPTED = 130


class Failure(click.ClickException):
    """A message for standard error, and the code to exit with."""

    def __init__(self, message: str, code: Exit) -> None:
        super().__init__(printable(message, "\n"))
        self.exit_code = code  # type: ignore[misc]  # Declared per class, read per instance.


class ReportingGroup(click.Group):
    """A group whose commands never end in a traceback, unless SUBSETDP_DEBUG is set."""

    def invoke(self, ctx: click.Context) -> Any:
        """Run the chosen command."""
        # DuckDB turns an interrupt into an error of its own, so the signal itself is noted.
        interrupted = threading.Event()
        try:
            with _plain_warnings(), _unwinding_on_signals(interrupted):
                return super().invoke(ctx)
        except (click.ClickException, click.exceptions.Exit, BrokenPipeError):
            raise
        except (Exception, KeyboardInterrupt) as error:
            if os.environ.get("SUBSETDP_DEBUG"):
                raise
            raise _explain(error, interrupted=interrupted.is_set()) from None


def _explain(error: BaseException, *, interrupted: bool) -> Failure:
    notes = getattr(error, "__notes__", [])
    charged = any("charge stands" in note for note in notes)
    if interrupted:
        message, code = "Interrupted.", Exit.INTERRUPTED
    elif charged or not isinstance(error, ValueError | TypeError | ImportError):
        hidden = f"{type(error).__name__}. Set SUBSETDP_DEBUG=1 for details, which may show data."
        message, code = (str(error) if _is_ours(error) else hidden), Exit.FAILED
    elif isinstance(error, FileError):
        message, code = str(error), Exit.FILE
    elif isinstance(error, BudgetExceededError):
        message, code = str(error), Exit.BUDGET
    elif isinstance(error, LedgerError):
        message, code = str(error), Exit.LEDGER
    else:
        is_in_a_file = any(note.startswith("This is about the table") for note in notes)
        message, code = str(error) if is_in_a_file else _as_flags(str(error)), Exit.USAGE
    return Failure("\n".join([message, *notes]), code)


def _is_ours(error: BaseException) -> bool:
    """Say whether subsetdp wrote the message. A backend's or a plugin's may quote a row."""
    *_, (frame, _) = traceback.walk_tb(error.__traceback__)
    raiser = frame.f_globals.get("__name__", "").partition(".")[0]
    kind = type(error)
    plain = kind in (RuntimeError, ValueError) or kind.__module__.startswith("subsetdp")
    return plain and raiser in ("subsetdp", "subsetdp_bundled")


def _as_flags(message: str) -> str:
    """Turn the library's advice, such as bounds=(0, 9), into flags."""
    message = re.sub(r"\bbounds=\(([^,()]+), ([^,()]+)\)", r"--bounds \1 \2", message)
    message = re.sub(r"""\bmethod=['"]([\w-]+)['"]""", r"--method \1", message)
    return _KEYWORD.sub(lambda keyword: "--" + keyword[0].replace("_", "-"), message)


@contextmanager
def _plain_warnings() -> Iterator[None]:
    @functools.cache  # A command warns of its arguments first, and the release may do so again.
    def say(message: str) -> None:
        click.echo(printable(f"Warning: {message}", "\n"), err=True)

    def show(message: Warning | str, *_: object, **__: object) -> None:
        say(str(message))

    with warnings.catch_warnings(action="always", category=PrivacyWarning):
        warnings.showwarning = show
        yield


@contextmanager
def _unwinding_on_signals(interrupted: threading.Event) -> Iterator[None]:
    """Unwind on any request to stop as on Ctrl-C, so that no copy of the rows stays on disk."""

    def interrupt(*_: object) -> None:
        if not interrupted.is_set():  # A closed terminal sends two, and the second must wait.
            interrupted.set()
            raise KeyboardInterrupt

    with ExitStack() as stack:
        if threading.current_thread() is threading.main_thread():
            for number in (getattr(signal, name) for name in _STOPS if hasattr(signal, name)):
                if signal.getsignal(number) is not signal.SIG_IGN:
                    stack.callback(signal.signal, number, signal.signal(number, interrupt))
        yield
