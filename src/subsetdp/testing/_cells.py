"""Awkward cells of each type, with the label that each must get."""

from __future__ import annotations

import datetime as dt
import math
from decimal import Decimal
from typing import Any

from subsetdp._data.groups import Label

_EAST = dt.timezone(dt.timedelta(hours=5, minutes=30))
_MISSING = (None, None)

NOBODY = {None, "NA", "null", "#REF!", "#DIV/0!"}
"""The labels below that name no person."""

LABELS: dict[str, list[tuple[Any, Label]]] = {
    "text": [
        *((text, text) for text in ("north", "North", "007", "7", "7.0", "a|b", "a\\", "it's {x}")),
        *((text, text) for text in ('5", "', "NA", "null", "#REF!", "#DIV/0!", "#7", "S\u00e3o T")),
        ("north ", "north"),
        ("\ufeff\tnorth\u00a0", "north"),
        ("Sa\u0303o\u00a0T", "S\u00e3o T"),
        (" NA", "NA"),
        (" ", None),
        ("", None),
        _MISSING,
    ],
    "integer": [(7, "7"), (0, "0"), (-3, "-3"), (10**7, "10000000"), _MISSING],
    "long": [*((n, str(n)) for n in (2**53, 2**53 + 1, 2**63 - 1, 7)), _MISSING],
    "float": [
        (7.0, "7"),
        (-0.0, "0"),
        (0.1, "0.1"),
        (0.10000000149011612, "0.1"),
        (1000000.25, "1000000.25"),
        (1e7, "10000000"),
        (12345678.5, "12345678.5"),
        (0.0005, "0.0005"),
        (-1.5e-7, "-1.5e-07"),
        (2.0**70, str(2**70)),
        (1e300, "1e+300"),
        (-math.inf, "-inf"),
        (math.nan, None),
        _MISSING,
    ],
    "decimal": [
        (Decimal("7.00"), "7"),
        (Decimal("0.10"), "0.1"),
        (Decimal(5000), "5000"),
        (Decimal("-1.2549"), "-1.2549"),
        (Decimal("0.00000012"), "0.00000012"),
        (Decimal("0.000000000"), "0"),
        _MISSING,
    ],
    "boolean": [(True, "true"), (False, "false"), _MISSING],
    "date": [(dt.date(2024, 2, 29), "2024-02-29"), (dt.date(1969, 12, 31), "1969-12-31"), _MISSING],
    "datetime": [
        (dt.datetime(2024, 2, 29), "2024-02-29"),
        (dt.datetime(2024, 2, 29, 10, 30), "2024-02-29 10:30:00"),
        (dt.datetime(1969, 12, 31, 10, 30, 0, 500_000), "1969-12-31 10:30:00.500000"),
        _MISSING,
    ],
    "zoned": [
        (dt.datetime(2024, 11, 3, 5, 30, tzinfo=_EAST), "2024-11-03 00:00:00+00:00"),
        (dt.datetime(2024, 11, 3, 10, 30, tzinfo=_EAST), "2024-11-03 05:00:00+00:00"),
        (dt.datetime(2024, 11, 3, 11, 30, tzinfo=_EAST), "2024-11-03 06:00:00+00:00"),
        (dt.datetime(1970, 1, 1, 0, 0, 0, 500, tzinfo=_EAST), "1969-12-31 18:30:00.000500+00:00"),
        _MISSING,
    ],
    "time": [(dt.time(10, 30, 0, 500_000), "10:30:00.500000"), (dt.time(), "00:00:00"), _MISSING],
}

VALUES: dict[str, list[Any]] = {
    "integer": [0, 1, -40, 5000, None],
    "long": [2**53 + 1, -(2**62) - 513, 3, None],
    "float": [0.1, 1.2549, -0.0, 1e16, 5e-324, 1e300, math.inf, -math.inf, math.nan, None],
    "decimal": [*map(Decimal, ("1.25", "1.2549", "5000", "123456789.123456789012")), None],
    "boolean": [True, False, None],
}

NAMES = [
    ("pay", "town", "person", "year", "note"),
    ("pay", "town", "ID", "year", "id"),
    ("X", "G", "U", "g", "x"),
    ("a.b", "it's", 'q"`{data}', "ann\u00e9e 1", "select"),
]
"""For the values, the keys, the persons, more keys, and a column that no one asks for."""
