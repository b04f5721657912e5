"""Load each reading of a column, and complain of the cells that do not fit it."""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence

import attrs

from subsetdp._data.kinds import Kind
from subsetdp._sql.readers.reader import Reader, Rows
from subsetdp._sql.rows.constants import NUMERAL
from subsetdp._sql.tree import Node
from subsetdp.files.cells import read_numbers
from subsetdp.files.dates.column import Dates, MisfitError
from subsetdp.files.dates.forms import DAY, FIRST, LAST
from subsetdp.files.request import FileError, Role

ROLES = {
    "value": Role.VALUE,
    "lenient value": Role.VALUE,
    "label": Role.KEY,
    "time": Role.TIME,
    "lenient time": Role.TIME,
    "clock": Role.TIME,
    "person": Role.UNIT,
}
"""How each kind of leaf is loaded, in the order that readers want."""

_NUMBER = r"\A-?(?:0|[1-9][0-9]*)(?:\.[0-9]+)?(?:[eE][+-]?[0-9]+)?\z"


def check_declared(leaves: Collection[Node], reader: Reader) -> None:
    """Refuse to compute with a column whose type has no numbers in it."""
    for name in (leaf.detail for leaf in leaves if ROLES[leaf.op] is Role.VALUE):
        if (kind := reader.declared(name)) in (Kind.TIME, Kind.CLOCK):
            raise reader.error(
                f"column {name!r} holds {kind.value}, but the query uses it as a number. Use "
                "DATE_DIFF or a date part, or compare it with a quoted date such as '2024-01-31'."
            )


class Leaves:
    """The readings of some columns.

    Attributes:
        rows: They, under plain names.
        names: The name of each.
    """

    def __init__(self, leaves: Collection[Node], reader: Reader) -> None:
        self._reader, self._sql = reader, reader.dialect
        ordered = sorted(leaves, key=lambda leaf: list(ROLES).index(leaf.op))
        columns = list(dict.fromkeys((leaf.detail, ROLES[leaf.op]) for leaf in ordered))
        aliases = {column: f"c{at}" for at, column in enumerate(columns)}
        reader.request = attrs.evolve(reader.request, lenient=_lenient(ordered, "value"))
        self._for_dates = attrs.evolve(reader.request, lenient=_lenient(ordered, "time"))
        self.rows: Rows = reader.load({alias: column for column, alias in aliases.items()})
        self.names = {leaf: f"r{at}" for at, leaf in enumerate(ordered)}
        read = {
            name: self._read(leaf, aliases[leaf.detail, ROLES[leaf.op]], name)
            for leaf, name in self.names.items()
        }
        self.rows = self.rows.select(read)

    def check_labels(self, loosened: Collection[str], emptied: Collection[str]) -> None:
        """Look at the columns of text in which 7.0 is read as 7, or NA as missing."""
        labelled = sorted(leaf.detail for leaf in self.names if leaf.op == "label")
        for name in (name for name in labelled if name in loosened):
            self._check_loose(name)
        for name in (name for name in labelled if name in emptied):
            self._note_absent(name)

    def _note_absent(self, name: str) -> None:
        """Tell the data holder if NA is taken as missing in a column of text."""
        column = self.names[Node("label", detail=name)]
        if self.rows.tally(
            f"CASE WHEN {self._sql.apply('known', column)} IS NULL THEN {column} END", column
        ):
            self._reader.request.note(
                f"column {name!r} has cells such as NA or null, which are read as missing. To keep "
                "them as text, use CAST(... AS VARCHAR)."
            )

    def _check_loose(self, name: str) -> None:
        """Take 7.0 for 7 only in a column of numbers. Among codes, the two may differ."""
        column, sql = self.names[Node("label", detail=name)], self._sql
        is_padded = f"{sql.apply('unpadded', column)} <> {column}"
        is_text = f"regexp_extract({sql.apply('known', column)}, {sql.text(_NUMBER)}, 0) = ''"
        kinds = self.rows.tally(
            f"CASE WHEN {is_padded} THEN '1' WHEN {is_text} THEN '2' END", column
        )
        if len(kinds) > 1:
            raise self._reader.misfit(
                name,
                min(kinds, key=lambda kind: kind.rows).first,
                f"column {name!r} has numbers such as 7.0 among text, so it is unclear whether 7.0 "
                "equals 7. Say which with CAST(x AS DOUBLE) or CAST(x AS VARCHAR).",
            )

    def _read(self, leaf: Node, column: str, name: str) -> str:
        role = ROLES[leaf.op]
        if role is Role.VALUE:
            is_text = self.rows.is_text(column)
            return self._sql.apply(
                "value", self._numbers(leaf, column, name) if is_text else column
            )
        if role is not Role.TIME:
            return column
        if self.rows.is_text(column):
            return self._dates(leaf, column, name)
        time = self._sql.apply("in_calendar", column)
        return self._sql.apply("into", time, str(DAY)) if leaf.op == "clock" else time

    def _numbers(self, leaf: Node, column: str, name: str) -> str:
        """Parse plain numerals in the engine. Other text needs the whole column to be read."""
        reader, plain = self._reader, self._sql.text(rf"\A{NUMERAL}\z")
        odd = f"CASE WHEN regexp_extract({column}, {plain}, 0) = '' THEN 'odd' END"
        if reader.request.options.decimal != "," and not self.rows.tally(odd, column):
            return f"TRY_CAST({column} AS DOUBLE)"
        labels = [tally.text for tally in self.rows.tally(column, column)]
        numbers = read_numbers(_NoRows(reader), leaf.detail, reader.request, enumerate(labels))
        table = {label: x for label, x in zip(labels, numbers, strict=True) if x == x}
        return self._entry(column, table, name, "DOUBLE")

    def _dates(self, leaf: Node, column: str, name: str) -> str:
        """Parse ISO dates in the engine, and each of the other labels once, here."""
        is_clock, iso = leaf.op == "clock", self._sql.apply("parse_time", column)
        others = self.rows.tally(f"CASE WHEN {iso} IS NULL THEN {column} END", column)
        request = (
            attrs.evolve(self._for_dates, lenient=frozenset()) if is_clock else self._for_dates
        )
        try:
            table = Dates(leaf.detail, request, clock=is_clock).read(t[:2] for t in others)
        except MisfitError as misfit:
            raise self._reader.misfit(leaf.detail, misfit.label, str(misfit)) from None
        iso = self._sql.apply("into", iso, str(DAY)) if is_clock else iso
        table = {label: t for label, t in table.items() if FIRST <= t < LAST}
        entry = self._entry(column, table, name, "DOUBLE" if is_clock else "BIGINT")
        return f"coalesce({entry}, {iso})"

    def _entry(self, column: str, table: Mapping[str, float], name: str, kind: str) -> str:
        if not table:
            return f"CAST(NULL AS {kind})"
        self.rows = self.rows.looked_up(column, table, f"{name}_entry", kind)
        return f"{name}_entry"


@attrs.frozen
class _NoRows:
    """Complains without a row's number, where rows have no order."""

    reader: Reader

    def error(self, problem: str, row: int | None = None) -> FileError:
        return self.reader.error(problem)


def _lenient(leaves: Sequence[Node], op: str) -> frozenset[str]:
    """Give the columns that only casts read in this way."""
    strict = {leaf.detail for leaf in leaves if leaf.op == op}
    return frozenset(leaf.detail for leaf in leaves if leaf.op == f"lenient {op}") - strict
