"""Keep arrays in memory up to a limit, and the rest on disk."""

from __future__ import annotations

import math
import tempfile
import threading
import weakref
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

ROOM = 400 * 2**20
"""The bytes that an engine's shelf holds in memory."""
_FILE = 2**28  # Bytes in one file. It goes when the last array in it does.


class _File:
    """A file with no name, so that not even a killed process leaves it behind."""

    def __init__(self) -> None:
        self.size, self._lock = 0, threading.Lock()
        self._stream = tempfile.TemporaryFile(buffering=0)  # noqa: SIM115
        weakref.finalize(self, self._stream.close)

    def append(self, array: NDArray[Any]) -> int:
        with self._lock:
            start, data = self._stream.seek(self.size), array.view(np.uint8).data
            while data:
                data = data[self._stream.write(data) :]
            self.size += array.nbytes
        return start

    def read(self, start: int, array: NDArray[Any]) -> NDArray[Any]:
        with self._lock:
            self._stream.seek(start)
            data = array.view(np.uint8).data
            while data:
                data = data[self._stream.readinto(data) or len(data) :]
        return array


class Spilled:
    """An array on disk. `numpy.asarray` reads all of it, and a slice reads a part."""

    def __init__(self, file: _File, array: NDArray[Any]) -> None:
        self._file, self._length, self._dtype = file, len(array), array.dtype
        self._start = file.append(array)

    def __len__(self) -> int:
        return self._length

    def __getitem__(self, part: slice) -> NDArray[Any]:
        first, stop, _ = part.indices(self._length)
        start = self._start + first * self._dtype.itemsize
        return self._file.read(start, np.empty(max(stop - first, 0), self._dtype))

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> NDArray[Any]:
        return np.asarray(self[:], dtype)


Kept: TypeAlias = "NDArray[Any] | Spilled"


class Shelf:
    """Holds arrays for as long as they are referred to. Threads may share it."""

    def __init__(self, room: float = math.inf) -> None:
        self._room, self._lock = room, threading.RLock()
        self._file: weakref.ref[_File] | None = None

    @property
    def spills(self) -> bool:
        """Whether it may write to disk."""
        return self._room < math.inf

    def keep(self, array: NDArray[Any]) -> Kept:
        """Give the array, or else what stands for it."""
        if not self.spills:
            return array
        array = np.require(array, requirements=["C", "O"])  # A view would keep all of its base.
        try:
            with self._lock:
                if array.nbytes <= self._room:
                    self._change(-array.nbytes)
                    weakref.finalize(array, self._change, array.nbytes)
                    return array
                file = self._file() if self._file else None
                if file is None or file.size > _FILE:
                    file = _File()
                    self._file = weakref.ref(file)
            return Spilled(file, array)
        except OSError as error:
            raise RuntimeError(
                f"The rows could not be kept on disk ({error.strerror}). Set TMPDIR to a folder "
                "with more room."
            ) from None

    def _change(self, room: int) -> None:
        with self._lock:
            self._room += room
