"""The numbers that Stata, SPSS and SAS show as dates and times, known by their display formats."""

import datetime
import functools
import re
from collections.abc import Callable
from typing import TypeAlias

from subsetdp.files.locate.sources import Format

Calendar: TypeAlias = Callable[[float], datetime.date | datetime.time | datetime.timedelta]
"""Converts a number. It raises OverflowError or ValueError for one that is out of range."""

_1960, _1582 = datetime.datetime(1960, 1, 1), datetime.datetime(1582, 10, 14)


def _since(epoch: datetime.datetime, unit: str, count: float) -> datetime.datetime:
    return epoch + datetime.timedelta(**{unit: count})


def _months(size: int, count: float) -> datetime.date:
    years, month = divmod(int(count // 1) * size, 12)
    return datetime.date(1960 + years, month + 1, 1)


def _weeks(count: float) -> datetime.date:
    years, week = divmod(int(count // 1), 52)  # Each year's last week is longer.
    return datetime.date(1960 + years, 1, 1) + datetime.timedelta(weeks=week)


def _duration(seconds: float) -> datetime.time | datetime.timedelta:
    span = datetime.timedelta(seconds=seconds)
    return span if span.days else (_1960 + span).time()


def _clock(unit: str, count: float) -> datetime.time:
    return _since(_1960, unit, count).time()


# The first pattern that matches all of a format decides. Widths are left out of SPSS's and SAS's.
_STATA: dict[str, Calendar] = {
    "%-?t[cC][HhMmSs:._AaPp]+": functools.partial(_clock, "milliseconds"),
    "%-?t[cC].*": functools.partial(_since, _1960, "milliseconds"),
    "%-?t?d.*": lambda count: _since(_1960, "days", count).date(),
    "%-?tw.*": _weeks,
    "%-?tm.*": functools.partial(_months, 1),
    "%-?tq.*": functools.partial(_months, 3),
    "%-?th.*": functools.partial(_months, 6),
}
_SPSS: dict[str, Calendar] = {
    "[AEJS]?DATE|MOYR|QYR|WKYR|DATETIME|YMDHMS": functools.partial(_since, _1582, "seconds"),
    "[DM]?TIME": _duration,
}
_SAS: dict[str, Calendar] = {
    "DATETIME|DATEAMPM|MDYAMPM|DT(?:DATE|MONYY|WKDATX|YEAR|YYQC)|NLDATM.*|EURDFDT"
    "|(?:E|B|IS)8601(?:D[NTXZ]|LX)": functools.partial(_since, _1960, "seconds"),
    "TOD": functools.partial(_clock, "seconds"),
    "TIME|TIMEAMPM|HHMM|MMSS|HOUR|NLTIM.*|(?:E|B|IS)8601(?:T[MXZ]|LZ)": _duration,
    "DATE|(?:DDMMYY|MMDDYY|YYMMDD|MMYY|YYMM|YYQR?)[BCDNPS]?|MONYY|YYMON|JULIAN|JULDAY|WEEK[UVW]"
    "|(?:WEEK|WORD)DAT[EX]|NLDATE.*|EURDF(?:DD|DE|MY|WDX|WKX)|(?:E|B|IS)8601DA|YEAR|QTRR?|MONTH"
    "|MONNAME|DAY|DOWNAME|WEEKDAY": lambda count: _since(_1960, "days", count).date(),
}


def calendar(kind: Format, shown: str | None) -> Calendar | None:
    """Give the conversion for a display format, or None if it shows plain numbers."""
    if kind is Format.STATA:
        table, name = _STATA, shown or ""
    else:
        table = _SPSS if kind in (Format.SPSS, Format.SPSS_PORTABLE) else _SAS
        name = (shown or "").upper().rstrip("0123456789.")
    return next((table[pattern] for pattern in table if re.fullmatch(pattern, name)), None)
