"""Every way in which one text can be read as a date or a time.

A date is a number of microseconds since 1970 in UTC, and a time of day is one since midnight.
"""

import datetime
import enum
import functools
import re
from decimal import Decimal

SECOND = 10**6
DAY = 86_400 * SECOND
EPOCH = datetime.datetime(1970, 1, 1)

MONTHS = (
    "January February March April May June July August September October November December".split()  # noqa: SIM905
)
_OTHER_MONTHS = (
    "januar februar märz april mai juni juli august september oktober november dezember",
    "janvier février mars avril mai juin juillet août septembre octobre novembre décembre",
    "enero febrero marzo abril mayo junio julio agosto septiembre octubre noviembre diciembre",
    "janeiro fevereiro março abril maio junho julho agosto setembro outubro novembro dezembro",
    "gennaio febbraio marzo aprile maggio giugno luglio agosto settembre ottobre novembre dicembre",
    "januari februari maart april mei juni juli augustus september oktober november december",
)
_CLOCK = re.compile(
    r"(?<!\d)(?:(?<=\d)t)?(?P<hour>\d{1,2})(?=:\d\d| ?[ap]\.?m\b)"
    r"(?::(?P<minute>[0-5]\d)(?::(?P<second>[0-5]\d)(?:[.,](?P<fraction>\d+))?)?)?"
    r"(?: ?(?P<half>[ap])\.?m\b\.?)?(?: ?(?:z|utc|gmt))?"
    r"(?: ?(?P<sign>[+-])(?P<hours>[01]?\d)(?::?(?P<minutes>[0-5]\d))?"
    r"(?: ?(?:utc|\(.*\)))?)?(?!\w)",
    re.ASCII,
)
_BASIC = re.compile(r"(\d{4})(\d\d)(\d\d)t(\d\d)(\d\d)", re.ASCII)
_FILLER = re.compile(
    r"^(?:mon|tues?|wed(?:nes)?|thu(?:rs)?|fri|sat(?:ur)?|sun)(?:day)?\b\.?"
    r"|(?<=\d)(?:st|nd|rd|th)\b|\b(?:of|de|at|utc|gmt)\b|(?<=\d)z$|\u65e5"
)
_PIECE = re.compile(r"[0-9]+|[^\W\d_]+")
_GAPS = re.compile(r"[\w ,./-]*")
_NUMBER = re.compile(r"-?[0-9]{1,20}(?:[.,][0-9]{1,20})?")
_LAST_SHORT_YEAR = 2029  # As in Excel.
_EXCEL_EPOCH = 25_569


class Form(enum.Enum):
    """A way to write dates that a whole column must share."""

    PLAIN = "with only one reading"
    DAY_FIRST = "day first"
    MONTH_FIRST = "month first"
    YEAR_FIRST = "year first"
    DIGITS = "as digits, such as 20240131"
    EXCEL = "as a spreadsheet's serial numbers"
    UNIX = "as seconds since 1970"
    UNIX_MS = "as milliseconds since 1970"
    UNIX_US = "as microseconds since 1970"
    UNIX_NS = "as nanoseconds since 1970"


COUNTS = {
    "excel": Form.EXCEL,
    "unix": Form.UNIX,
    "unix-ms": Form.UNIX_MS,
    "unix-us": Form.UNIX_US,
    "unix-ns": Form.UNIX_NS,
}
"""The forms that count time, by their names in `ReadOptions.date_format`."""

# The microseconds in a unit, and the numbers that are taken for that unit without being told.
_UNITS: dict[Form, tuple[Decimal | int, float, float]] = {
    Form.EXCEL: (DAY, 10_000, 73_051),
    Form.UNIX: (SECOND, 1e8, 5e9),
    Form.UNIX_MS: (1000, 5e9, 5e12),
    Form.UNIX_US: (1, 1e14, 5e15),
    Form.UNIX_NS: (Decimal("0.001"), 1e17, 5e18),
}
FIRST, LAST = -62_135_596_800 * SECOND, 253_402_300_800 * SECOND
"""The start of the year 1, and the end of 9999."""


def microseconds(moment: datetime.datetime) -> int:
    """Count from 1970, in UTC if the moment has a zone."""
    elapsed = moment.replace(tzinfo=None) - EPOCH - (moment.utcoffset() or datetime.timedelta())
    return elapsed // datetime.timedelta(microseconds=1)


def written(text: str) -> dict[Form, int]:
    """Give the readings of a date with separators or a month's name, and perhaps a time."""
    day, clock = _split(text)
    return {} if clock is None else {form: days * DAY + clock for form, days in _days(day)}


def time_of_day(text: str) -> int | None:
    """Read a time that has no date."""
    day, clock = _split(text)
    return clock % DAY if text and clock is not None and not day else None


def fraction_of_day(text: str) -> int | None:
    """Read a time of day as a spreadsheet stores it."""
    fraction = re.fullmatch("0[.,][0-9]{1,20}", text)
    return round(Decimal(text.replace(",", ".")) * 86_400) * SECOND % DAY if fraction else None


def has_short_year(text: str) -> bool:
    """Say whether a written date leaves out its century."""
    return not re.search("[0-9]{4}", _split(text)[0])


def counted(text: str, form: Form) -> int | None:
    """Read a number as a count of this form's units."""
    if not _NUMBER.fullmatch(text):
        return None
    number = Decimal(text.replace(",", "."))
    if form is Form.EXCEL:  # Its day 60 is 29 February 1900, which never was.
        moment = round((number + (number < 60) - _EXCEL_EPOCH) * 86_400) * SECOND
    else:
        moment = int((number * _UNITS[form][0]).to_integral_value("ROUND_FLOOR"))
    return moment if FIRST <= moment < LAST else None


def by_format(text: str, pattern: str) -> int | None:
    """Read a date in the form that `ReadOptions.date_format` names."""
    if pattern in COUNTS:
        return counted(text, COUNTS[pattern])
    try:
        return microseconds(datetime.datetime.strptime(text, pattern))
    except ValueError:
        return None


def numeric(text: str) -> dict[Form, int]:
    """Give the readings of a bare number, which its size decides."""
    if not _NUMBER.fullmatch(text):
        return {}
    number, found = float(text.replace(",", ".")), {}
    for form, (_, least, most) in _UNITS.items():
        size = abs(number) if least > 1e9 else number
        midnight = form is Form.UNIX_MS and size < most and not number % (DAY // 1000)
        if (least <= size < most or midnight) and (moment := counted(text, form)) is not None:
            found[form] = moment
    pairs = re.fullmatch(r"((?:1[89]|2[01])..)(..)(..)(?:(..)(..)(..)?)?(?:\.0+)?", text)
    if pairs and "".join(pairs.groups("")).isdigit():
        year, month, day, hour, minute, second = map(int, pairs.groups("0"))
        if (
            (days := _ordinal(year, month, day)) is not None
            and hour < 24
            and max(minute, second) < 60
        ):
            found[Form.DIGITS] = days * DAY + ((hour * 60 + minute) * 60 + second) * SECOND
    return found


def _split(text: str) -> tuple[str, int | None]:
    """Give what is not a time, and the time in UTC. It is 0 if absent, and None if impossible."""
    text = text[:200].lower()
    if basic := _BASIC.match(text):
        rest = text[basic.end() :]
        text = basic.expand(r"\1-\2-\3 \4:\5") + ":" * rest[:1].isdigit() + rest
    found = _CLOCK.search(text)
    if not found:
        return text, 0
    hour, minute, second = (int(found[part] or 0) for part in ("hour", "minute", "second"))
    if hour > (12 if found["half"] else 23):
        return text, None
    if found["half"]:
        hour = hour % 12 + 12 * (found["half"] == "p")
    offset = int(found["hours"] or 0) * 60 + int(found["minutes"] or 0)
    minute += offset if found["sign"] == "-" else -offset
    fraction = int((found["fraction"] or "").ljust(6, "0")[:6])
    day = f"{text[: found.start()].rstrip(':')} {text[found.end() :]}".strip(" ,")
    return day, ((hour * 60 + minute) * 60 + second) * SECOND + fraction


@functools.lru_cache(maxsize=1 << 16)
def _days(text: str) -> tuple[tuple[Form, int], ...]:
    text = re.sub("[\u5e74\u6708]", "-", _FILLER.sub(" ", text))
    pieces = _PIECE.findall(text) if _GAPS.fullmatch(text) else []
    shape = "".join(
        "a" if not p.isdigit() else {1: "n", 2: "n", 4: "y"}.get(len(p), "?") for p in pieces
    )
    if shape in ("yan", "any") and "q" in pieces:
        year, quarter = (pieces[0], pieces[2]) if shape == "yan" else (pieces[2], pieces[1])
        shape, pieces = "yn", [year, str(3 * int(quarter) - 2)]
    elif shape in ("yn", "ny") and not re.fullmatch(r"\d{4}[-/]\d\d?-?|\d\d?[-/]\d{4}", text):
        return ()  # 2024.5 is a number.
    found = []
    for form, order in _ORDERS.get(shape, {}).items():
        parts = dict(zip(order, pieces, strict=True))
        month = int(parts["m"]) if parts["m"].isdigit() else _month(parts["m"])
        year, day = int(parts["y"]), int(parts.get("d", 1))
        if len(parts["y"]) == 2:
            year = _LAST_SHORT_YEAR - (_LAST_SHORT_YEAR - year) % 100
        if len(parts["y"]) > 1 and (days := _ordinal(year, month, day)) is not None:
            found.append((form, days))
    return tuple(found)


# A shape has y for four digits, n for one or two, and a for a word.
_SWAPPABLE = {Form.DAY_FIRST: "dmy", Form.MONTH_FIRST: "mdy"}
_ORDERS = {
    "nny": _SWAPPABLE,
    "nnn": _SWAPPABLE | {Form.YEAR_FIRST: "ymd"},
    **{shape: {Form.PLAIN: "ymd"} for shape in ("ynn", "yan")},
    **{shape: {Form.PLAIN: "dmy"} for shape in ("nay", "nan")},
    **{shape: {Form.PLAIN: "mdy"} for shape in ("any", "ann")},
    **{shape: {Form.PLAIN: "ym"} for shape in ("yn", "ya")},
    **{shape: {Form.PLAIN: "my"} for shape in ("ny", "ay")},
}


def _month(word: str) -> int:
    """Give the one month whose name starts with this word of three letters or more, or else 0."""
    languages = [" ".join(MONTHS).lower(), *_OTHER_MONTHS]
    named = (pair for names in languages for pair in enumerate(names.split(), 1))
    months = {month for month, name in named if name.startswith(word)}
    return months.pop() if len(months) == 1 and len(word) > 2 else 0


def _ordinal(year: int, month: int, day: int) -> int | None:
    try:
        return (datetime.datetime(year, month, day) - EPOCH).days
    except ValueError:
        return None
