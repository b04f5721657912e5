"""SQL that reads a typed column as values or labels, just as `subsetdp._data` does in memory."""

import re

import attrs

from subsetdp._data.kinds import Kind
from subsetdp._data.labels import Spelling
from subsetdp.files.request import Role
from subsetdp.files.sql import identifier, literal, one_of

INTEGERS = frozenset(
    sign + size
    for sign in ("", "u")
    for size in ("tinyint", "smallint", "integer", "bigint", "hugeint")
)
SMALL_INTEGERS = INTEGERS - {"ubigint", "hugeint", "uhugeint"}
"""Those that fit in a BIGINT."""
NUMBERS = INTEGERS | {"boolean", "float", "double", "decimal", '"null"', "null"}
NOT_LABELS = frozenset({"list", "array", "struct", "map", "union", "variant", "interval"})

_EXACT_DIGITS = 15
_SECOND = 10**6
_WEEKDAYS = ("MON", "TUE", "WED", "THU", "FRI", "SAT", "SUN")
# pandas stores a Period as a count of these since 1970.
_PERIODS = {
    "Y": ("to_years", "%Y"),
    "A": ("to_years", "%Y"),
    "M": ("to_months", "%Y-%m"),
    "D": ("to_days", "%Y-%m-%d"),
    "h": ("to_hours", "%Y-%m-%d %H:00"),
    "min": ("to_minutes", "%Y-%m-%d %H:%M"),
    "s": ("to_seconds", "%Y-%m-%d %H:%M:%S"),
}
PERIOD = re.compile(rf"period\[\d*({'|'.join(_PERIODS)}|Q|W)(?:-([A-Z]{{3}}))?\]")


@attrs.frozen
class Field:
    """A typed column. Files are scanned together only if their fields are equal.

    Attributes:
        name: What DuckDB calls it.
        kind: DuckDB's type without its parameters, or pandas' type if it holds periods.
        digits: A decimal's precision and scale.
        has_twin: Whether another column's name differs only in letter case.
        constant: Its one cell, if that is in a folder's name and not in the file.
    """

    name: str
    kind: str
    digits: tuple[int, ...] = ()
    has_twin: bool = False
    constant: str | None = None

    @property
    def sql(self) -> str:
        """SQL for the cell as it is stored."""
        return identifier(self.name) if self.constant is None else literal(self.constant)

    @property
    def declared(self) -> Kind | None:
        """Its type. A folder's name has none, and a period is known only by its label."""
        return None if self.constant is not None or "[" in self.kind else kind_named(self.kind)

    def read(self, role: Role, *, in_place: bool = False) -> str:
        """Give SQL for the nearest DOUBLE, or for the label. NULL is missing."""
        column = self.sql
        if role is Role.TIME and in_place and self.declared is Kind.TIME:
            endless = f"CASE WHEN {column} > '1970-01-01' THEN {2**62} ELSE -{2**62} END"
            count = _microseconds(column, self.kind)
            return f"CASE WHEN isinf({column}) THEN {endless} ELSE try({count}) END"
        if role is Role.VALUE:
            # DuckDB's direct cast of a wide decimal rounds twice.
            wide = self.digits and self.digits[0] > _EXACT_DIGITS
            return f"{column}{'::VARCHAR' if wide else ''}::DOUBLE"
        text = self._spell(column)
        return somebody(text) if role is Role.UNIT and self.kind not in NUMBERS else text

    def _spell(self, column: str) -> str:
        text = f"{column}::VARCHAR"
        if self.kind in NUMBERS - {"float", "double", "decimal"} or self.kind in ("date", "uuid"):
            return text
        if self.kind in ("float", "double"):
            return _float(column, narrow=self.kind == "float")
        if self.kind == "decimal":
            text = rf"regexp_replace({text}, '^(-?)\.', '\10.')"
            return rf"regexp_replace({text}, '\.0*$|(\.\d*[1-9])0+$', '\1')"
        if self.kind.startswith("timestamp"):
            return _moment(column, self.kind)
        if self.kind.startswith("time"):
            fraction = rf"rpad(regexp_extract({text}, '\.(\d+)', 1), 6, '0')"
            return f"left({text}, 8) || replace('.' || {fraction}, '.000000', '')"
        if period := PERIOD.fullmatch(self.kind):
            return f"try({_period(column, *period.groups())})"
        if self.kind == "blob":
            digits = f"lower(hex({column}))"
            printable = f"regexp_full_match({digits}, '([2-6].|7[^f])*')"
            text = f"CASE WHEN {printable} THEN decode({column}) ELSE {digits} END"
        return tidied(text)


def kind_named(name: str) -> Kind | None:
    """Give the kind of one of DuckDB's types. A column of nothing but NULL has none."""
    if name in NUMBERS:
        return None if "null" in name else Kind.TRUTH if name == "boolean" else Kind.NUMBER
    if name == "date" or name.startswith("timestamp"):
        return Kind.TIME
    return Kind.CLOCK if name.startswith("time") else Kind.TEXT


def tidied(text: str) -> str:
    """Give SQL for `tidy`, with NULL for empty text."""
    spaced = f"regexp_replace({text}, {literal(one_of(Spelling.SPACES))}, ' ', 'g')"
    padding = one_of(Spelling.PADDING)
    stripped = f"regexp_replace({spaced}, {literal(f'^{padding}+|{padding}+$')}, '', 'g')"
    is_plain = (
        f"strlen({text}) = length({text}) AND ord({text}) > 32 AND ord(right({text}, 1)) > 32"
    )
    return (  # The first two cases only save time.
        f"CASE WHEN {is_plain} THEN {text} "
        f"WHEN regexp_full_match({text}, '[ -~]*') THEN nullif(trim({text}), '') "
        f"ELSE nullif(nfc_normalize({stripped}), '') END"
    )


def somebody(label: str) -> str:
    """Give SQL for `as_person`."""
    return f"CASE WHEN NOT regexp_full_match({label}, {literal(Spelling.NOBODY)}) THEN {label} END"


def _float(column: str, *, narrow: bool) -> str:
    whole = f"{column} = trunc({column}) AND abs({column}::DOUBLE) < {Spelling.WHOLE}"
    single = f"TRY_CAST({column} AS FLOAT)"
    widened = f"{single} = {column} AND printf('{Spelling.SHORT}', {column})::DOUBLE <> {column}"
    # Where two texts of eight digits are equally near to a float32, DuckDB writes nine.
    digits = f"{single}::VARCHAR::DOUBLE"
    eight = f"printf('%.7e', {digits})::DOUBLE"
    shortest = f"CASE WHEN TRY_CAST({eight} AS FLOAT) = {single} THEN {eight} ELSE {digits} END"
    return (
        f"CASE WHEN {whole} THEN {column}::DOUBLE::HUGEINT::VARCHAR "
        f"WHEN isfinite({column}) AND {'true' if narrow else widened} THEN ({shortest})::VARCHAR "
        f"WHEN NOT isnan({column}) THEN {column}::VARCHAR END"
    )


def _microseconds(column: str, kind: str) -> str:
    if not kind.endswith("_ns"):
        return f"epoch_us({column})"
    nanoseconds = f"epoch_ns({column}::TIMESTAMP_NS)"
    return f"({nanoseconds} // 1000 - ({nanoseconds} % 1000 < 0)::INTEGER)"


def _moment(column: str, kind: str) -> str:
    count = _microseconds(column, kind)
    zone = "+00:00" if "zone" in kind or "tz" in kind else ""
    moment = f"make_timestamp({count})"
    date = f"WHEN {count} % {86_400 * _SECOND} = 0 THEN strftime({moment}, '%Y-%m-%d') "
    return (
        f"try(CASE {'' if zone else date}"
        f"WHEN {count} % {_SECOND} = 0 THEN strftime({moment}, '%Y-%m-%d %H:%M:%S{zone}') "
        f"ELSE strftime({moment}, '%Y-%m-%d %H:%M:%S.%f{zone}') END)"
    )


def _period(count: str, unit: str, anchor: str | None) -> str:
    def after(step: str, steps: str, form: str) -> str:
        return f"strftime(TIMESTAMP '1970-01-01' + {step}({steps}), '{form}')"

    if unit == "Q":
        return f"({count} + 4 * 1970) // 4 || 'Q' || ({count} + 4 * 1970) % 4 + 1"
    if unit == "W":
        last = f"7 * {count} + {(_WEEKDAYS.index(anchor or 'SUN') + 1) % 7 - 4}"
        ends = (after("to_days", day, "%Y-%m-%d") for day in (f"{last} - 6", last))
        return " || '/' || ".join(ends)
    step, form = _PERIODS[unit]
    return after(step, count, form)
