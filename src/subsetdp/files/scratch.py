"""Temporary folders for copies of the rows."""

import contextlib
import subprocess
import tempfile
from collections.abc import Iterator
from pathlib import Path

# It waits for its input to close, which the system does however this process ends.
_SWEEPER = ("/bin/sh", "-c", 'trap "" HUP INT TERM; read -r line; rm -rf -- "$1"', "subsetdp")


@contextlib.contextmanager
def private_folder() -> Iterator[Path]:
    """Yield a folder under TMPDIR that only this user can read, and remove it afterwards.

    Where there is a POSIX shell, the folder is removed even if this process is killed.
    """
    with contextlib.ExitStack() as stack:
        folder = tempfile.TemporaryDirectory(prefix="subsetdp-")
        with contextlib.suppress(OSError):
            sweeper = subprocess.Popen(
                [*_SWEEPER, folder.name],
                stdin=subprocess.PIPE,
                stdout=subprocess.DEVNULL,
                stderr=subprocess.DEVNULL,
                start_new_session=True,
            )
            stack.enter_context(sweeper)
            stack.callback(sweeper.kill)
        yield Path(stack.enter_context(folder))
