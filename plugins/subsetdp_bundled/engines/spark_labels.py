"""Keys and persons' ids in Spark, spelt as `Spelling` says. The missing label is empty text."""

from __future__ import annotations

from pyspark.sql import Column, types
from pyspark.sql import functions as f

from subsetdp.files import Spelling

_BINARY = "UTF8_BINARY"
_NOT_LABELS = ("array", "map", "struct", "variant", "interval")
_LIMB = 2**62
_SECOND = 10**6
_DAY = 86_400 * _SECOND


def label(name: str, column: Column, kind: types.DataType) -> Column:
    """Spell a column of this declared type."""
    if kind.simpleString().startswith(_NOT_LABELS):
        raise TypeError(f"Column {name!r} holds {kind.simpleString()}. Cast it to text first.")
    # Under a collation that ignores case, the rows would decide how a key is spelt.
    text = f.collate(column.cast("string"), _BINARY)
    if isinstance(kind, types.FloatType | types.DoubleType):
        number, narrow = column.cast("double"), column.cast("float")
        short = f.format_string(Spelling.SHORT, number).try_cast("double")
        widened = (narrow == number) & (short != number)
        text = _float(
            number, f.when(widened, narrow.cast("string")).otherwise(column.cast("string"))
        )
    elif isinstance(kind, types.DecimalType):
        text = _decimal(column)
    elif isinstance(kind, types.TimestampType):
        text = _in_utc(f.unix_micros(column))
    elif isinstance(kind, types.TimestampNTZType) or kind.simpleString().startswith("time("):
        text = f.regexp_replace(_to_microseconds(text), " 00:00:00$", "")
    elif isinstance(kind, types.BinaryType):
        digits = f.lower(f.hex(column))
        text = f.when(digits.rlike("^(?:[2-6].|7[^f])*$"), f.trim(text)).otherwise(digits)
    elif not isinstance(kind, types.IntegralType):
        text = _tidy(text)
    return f.coalesce(text, f.lit(""))


def person(name: str, column: Column, kind: types.DataType) -> Column:
    """Spell persons' ids, and blank those that name nobody."""
    if getattr(kind, "collation", _BINARY) != _BINARY:
        raise ValueError(
            f"Column {name!r} has a collation, so one person's id may have several spellings. "
            f"Give each person one, as in lower(id) COLLATE {_BINARY}."
        )
    return f.regexp_replace(label(name, column, kind), rf"\A{Spelling.NOBODY}\z", "")


def joined(labels: list[Column]) -> Column:
    """Make one label of a row's keys."""
    if len(labels) > 1:
        labels = [f.regexp_replace(text, r"[\\|]", r"\\$0") for text in labels]
    return f.concat_ws("|", *labels)


def _tidy(text: Column) -> Column:
    spaced = f.translate(text, Spelling.SPACES, " " * len(Spelling.SPACES))
    trimmed = f.btrim(spaced, f.lit(Spelling.PADDING))
    # Spark has no function for NFC, but it ships ICU. Text below U+0300 is in that form already.
    icu = f.lit("com.ibm.icu.text.Normalizer"), f.lit("compose")
    composed = f.reflect(*icu, trimmed, f.lit(False))
    return (
        f.when(text.rlike(rf"\A{Spelling.PLAIN}\z"), text)
        .when(text.rlike(r"[^\x00-\u02ff]"), composed)
        .otherwise(trimmed)
    )


def _float(number: Column, java: Column) -> Column:
    """Rewrite Java's 1.0E7, 1.0E-4 and 1.0E-5 as Python's 10000000, 0.0001 and 1e-05."""
    size, rest = f.abs(number), number % float(_LIMB)
    # A cast to decimal would keep only the shortest digits.
    high, low = (
        limb.try_cast("bigint").cast("decimal(19, 0)")
        for limb in ((number - rest) / float(_LIMB), rest)
    )
    whole = f.try_add(f.try_multiply(high, f.lit(_LIMB).cast("decimal(19, 0)")), low)
    exponent = f.regexp_extract(java, "E(.*)", 1).try_cast("int")
    scientific = f.concat(
        f.regexp_replace(java, r"(\.0)?E.*", "e"), f.format_string("%+03d", exponent)
    )
    return (
        f.when(f.isnan(number), None)
        .when(size == float("inf"), f.lower(f.regexp_replace(java, "inity", "")))
        .when((number % 1 == 0) & (size < Spelling.WHOLE), whole.cast("string"))
        .when(
            f.abs(java.try_cast("double")).between(1e-4, 1e16),
            _decimal(java.try_cast("decimal(38, 21)")),
        )
        .otherwise(scientific)
    )


def _decimal(number: Column) -> Column:
    """Write all the digits that count. A cast gives 1E-7, unless Spark is in ANSI mode."""
    text = number.try_cast("string")
    return f.regexp_replace(text, r"\.0*$|(\.\d*[1-9])0+$", "$1")


def _in_utc(microseconds: Column) -> Column:
    """Do without the session's zone, in which an hour may come twice."""
    clock = f.pmod(microseconds, f.lit(_DAY))
    days = f.round((microseconds.cast("decimal(19, 0)") - clock) / _DAY).cast("int")
    hours, minutes, seconds = (f.floor(clock / (size * _SECOND)) % 60 for size in (3600, 60, 1))
    time = f.format_string(" %02d:%02d:%02d.%06d", hours, minutes, seconds, clock % _SECOND)
    day = f.date_from_unix_date(days).cast("string")
    return f.concat(day, _to_microseconds(time), f.lit("+00:00"))


def _to_microseconds(text: Column) -> Column:
    padded = f.regexp_replace(text, r"\.(\d+)$", r".$1\0\0\0\0\0")
    return f.regexp_replace(padded, r"\.0{6}\d*$|(\.\d{6})\d*$", "$1")
