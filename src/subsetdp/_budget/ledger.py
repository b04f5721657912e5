"""A privacy budget that lasts, in a SQLite file."""

from __future__ import annotations

import contextlib
import datetime
import hashlib
import json
import os
import sqlite3
import time
from collections.abc import Callable, Iterator, Sequence
from fractions import Fraction
from pathlib import Path
from typing import Any

from subsetdp._arguments import Number, as_decimal
from subsetdp._budget.accountant import Accountant, Charge, charge_for
from subsetdp._budget.amounts import Budget
from subsetdp._budget.cautions import Purpose, whom

_APPLICATION_ID = int.from_bytes(b"sdpL")
_FORMAT = 2
_WAIT_SECONDS, _NAP_SECONDS = 60.0, 0.1
_SCHEMA = (
    f"PRAGMA application_id = {_APPLICATION_ID}",
    "CREATE TABLE budget (total TEXT NOT NULL, spent TEXT NOT NULL, checksum TEXT NOT NULL)",
    "CREATE TABLE charges "
    "(id INTEGER PRIMARY KEY, time TEXT NOT NULL, label TEXT NOT NULL, cost TEXT NOT NULL)",
)
_TO_FORMAT_2 = (
    *(f"ALTER TABLE charges ADD COLUMN {name} TEXT" for name in ("protects", "unit", "query")),
    "PRAGMA user_version = 2",
)
_FIELDS = {1: "time, label, cost", 2: "time, label, cost, protects, unit, query"}
_RESTORE = "It was left as it is. Restore it from a copy that holds every charge."


class LedgerError(ValueError):
    """A ledger is missing, damaged, too new or cannot be written. No result was released."""


def unlike_units(record: Sequence[Charge], *, last_is_new: bool = False) -> list[str]:
    """Warn if charges protect different things, since their sum then holds only for rows."""
    units = {(charge.unit or "").lower(): charge.unit for charge in record if charge.protects}
    for name in list(units):  # "orders.id" and "id" are one column, as a single table names it.
        if "." in name:
            units.pop(name.rpartition(".")[2] or ".", None)
    if len(units) < 2:
        return []
    start = f"This release protects {whom(record[-1].unit)}. " * last_is_new
    return [
        f"{start}The ledger's charges differ in what they protect: "
        f"{', '.join(map(whom, units.values()))}. Its total does not limit what is learnt about a "
        "person unless every charge has that person as its unit."
    ]


class Ledger(Accountant):
    """An `Accountant` whose charges outlive the process. Threads and processes may share one.

    A charge is checked and written in one transaction, which is on disk before anything is
    computed. Every use reads the file afresh and verifies its checksum. No handle is kept open,
    so there is nothing to close. `record` gives each charge without its parts.

    A file of format 1 is read as it is, and becomes format 2 with its next charge.
    """

    def __init__(self, path: str | os.PathLike[str]) -> None:
        """Open a ledger that exists. `Ledger.create` makes one."""
        self._path = Path(path).resolve()
        with _transaction(self._path) as connection:
            total, _, _ = _read(connection, self._path)
        super().__init__(total.epsilon, total.delta, rho=total.rho)

    @classmethod
    def create(
        cls,
        path: str | os.PathLike[str],
        epsilon: Number = 0,
        delta: Number = 0,
        *,
        rho: Number = 0,
    ) -> Ledger:
        """Start a ledger with the budget of an `Accountant`. An existing file is never replaced."""
        total = _encode(Accountant(epsilon, delta, rho=rho).total)
        file = Path(path).resolve()
        try:
            file.touch(exist_ok=False)
        except FileExistsError:
            raise LedgerError(
                f"{file} exists, and a ledger is never reset. Use it, or choose another path."
            ) from None
        except OSError as error:
            raise LedgerError(f"Cannot create the ledger {file}: {error.strerror}.") from None
        with _transaction(file, write=True) as connection:
            for statement in (*_SCHEMA, *_TO_FORMAT_2):
                connection.execute(statement)
            spent = _encode(Budget())
            connection.execute(
                "INSERT INTO budget VALUES (?, ?, ?)", (total, spent, _checksum(total, spent, []))
            )
        return cls(file)

    @property
    def spent(self) -> Budget:
        """The sum of all charges, by any process."""
        with _transaction(self._path) as connection:
            return self._state(connection)[0]

    @property
    def record(self) -> tuple[Charge, ...]:
        """Every charge, oldest first."""
        with _transaction(self._path) as connection:
            _, lines = self._state(connection)
        return tuple(map(_as_charge, lines))

    def _commit(self, price: Budget, label: str, parts: Callable[[], tuple[Charge, ...]]) -> None:
        with _transaction(self._path, write=True) as connection:
            before, lines = self._state(connection)
            self._refuse_unless_fits(price, before)
            now = datetime.datetime.now(datetime.UTC).isoformat(timespec="seconds")
            own = charge_for(label, price)
            line = tuple(
                map(_storable, (now, label, _encode(price), own.protects, own.unit, own.query))
            )
            if _version(connection) == 1:
                for statement in _TO_FORMAT_2:
                    connection.execute(statement)
                lines = [(*old, None, None, None) for old in lines]
            spent = _encode(before + price)
            checksum = _checksum(_encode(self.total), spent, [*lines, line])
            connection.execute(
                f"INSERT INTO charges ({_FIELDS[2]}) VALUES (?, ?, ?, ?, ?, ?)", line
            )
            connection.execute("UPDATE budget SET spent = ?, checksum = ?", (spent, checksum))

    def _written(self, amount: Fraction) -> str:
        return as_decimal(amount)

    def _doubts(self, purpose: Purpose) -> list[str]:
        return unlike_units([*self.record, charge_for(purpose, Budget())], last_is_new=True)

    def _state(self, connection: sqlite3.Connection) -> tuple[Budget, list[Any]]:
        total, spent, lines = _read(connection, self._path)
        if total != self.total:
            raise LedgerError(f"{self._path} was replaced by another ledger. Open it again.")
        return spent, lines

    def __reduce__(self) -> tuple[type[Ledger], tuple[Path]]:
        return type(self), (self._path,)


class _Patient(sqlite3.Connection):
    """Waits for a lock in short spells, since Ctrl-C cannot end a wait inside SQLite."""

    def execute(self, sql: str, parameters: Any = (), /) -> sqlite3.Cursor:
        deadline = time.monotonic() + _WAIT_SECONDS
        while True:
            try:
                return super().execute(sql, parameters)
            except sqlite3.OperationalError as error:
                busy = getattr(error, "sqlite_errorcode", 0) & 0xFF == sqlite3.SQLITE_BUSY
                if not busy or time.monotonic() > deadline:
                    raise


@contextlib.contextmanager
def _transaction(path: Path, *, write: bool = False) -> Iterator[sqlite3.Connection]:
    """Commit if the block succeeds. A writer locks out other writers before it reads."""
    if not os.path.isfile(path):
        raise LedgerError(
            f"There is no ledger at {path}. Check the path. To start a new budget, use "
            "Ledger.create(path, epsilon) or `subsetdp ledger init`."
        )
    try:
        address = f"{path.as_uri()}?mode=rw"  # Never creates a file.
        connection = _Patient(address, timeout=_NAP_SECONDS, isolation_level=None, uri=True)
        with contextlib.closing(connection):
            # A commit is the removal of the journal, and only EXTRA waits for that to reach disk.
            connection.execute("PRAGMA synchronous = EXTRA")
            connection.execute("PRAGMA fullfsync = ON")
            connection.execute("BEGIN IMMEDIATE" if write else "BEGIN")
            yield connection
            connection.execute("COMMIT")
    except (sqlite3.Error, UnicodeDecodeError) as error:
        raise _explain(error, path) from None


def _explain(error: Exception, path: Path) -> LedgerError:
    code = getattr(error, "sqlite_errorcode", 0) & 0xFF
    if code == sqlite3.SQLITE_BUSY:
        return LedgerError(f"Another process keeps the ledger {path} locked. Try again later.")
    access = sqlite3.SQLITE_READONLY, sqlite3.SQLITE_CANTOPEN, sqlite3.SQLITE_PERM
    if code in (*access, sqlite3.SQLITE_FULL, sqlite3.SQLITE_IOERR):
        return LedgerError(
            f"Cannot use the ledger {path}: {error}. Check the disk, and the right to write to "
            "the file and its folder."
        )
    return LedgerError(f"{path} is damaged, or is not a ledger ({error}). {_RESTORE}")


def _read(connection: sqlite3.Connection, path: Path) -> tuple[Budget, Budget, list[Any]]:
    """Return the total, the amount spent and the charges, if the file is sound."""
    [application] = connection.execute("PRAGMA application_id").fetchone()
    version = _version(connection)
    if application != _APPLICATION_ID or version < 1:
        raise LedgerError(f"{path} is damaged, or is not a ledger. {_RESTORE}")
    if version > _FORMAT:
        raise LedgerError(
            f"The ledger {path} has format {version}, and this subsetdp reads up to {_FORMAT}. "
            "Upgrade subsetdp."
        )
    heads = connection.execute("SELECT total, spent, checksum FROM budget").fetchall()
    lines = connection.execute(f"SELECT {_FIELDS[version]} FROM charges ORDER BY id").fetchall()
    total, spent, checksum = heads[0] if len(heads) == 1 else ("", "", "")
    if checksum != _checksum(total, spent, lines):
        raise LedgerError(f"The ledger {path} is damaged: its checksum is wrong. {_RESTORE}")
    return _decode(total), _decode(spent), lines


def _version(connection: sqlite3.Connection) -> int:
    return int(connection.execute("PRAGMA user_version").fetchone()[0])


def _storable(text: object) -> str | None:
    return None if text is None else str(text).encode(errors="backslashreplace").decode()


def _as_charge(line: Sequence[Any]) -> Charge:
    when, label, cost, *more = line
    known = dict(zip(("protects", "unit", "query"), more, strict=False))
    return Charge(label, _decode(cost), time=datetime.datetime.fromisoformat(when), **known)


def _checksum(total: str, spent: str, lines: list[Any]) -> str:
    """Cover every field, since SQLite notices neither a changed digit nor a deleted row."""
    return hashlib.sha256(json.dumps([total, spent, lines], default=repr).encode()).hexdigest()


def _encode(budget: Budget) -> str:
    return f"{budget.epsilon} {budget.delta} {budget.rho}"


def _decode(text: str) -> Budget:
    epsilon, delta, rho = text.split()
    return Budget(epsilon, delta, rho=rho)
