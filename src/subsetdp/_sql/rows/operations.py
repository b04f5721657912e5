"""Each operation that an expression is made of, in DuckDB and in Spark.

None can fail, in whichever order an engine evaluates it, and each takes time in proportion to its
operands' length. A number is a double, and so is a time of day, in microseconds. A date is a whole
number of microseconds since 1970, within the years 1 to 9999.

In a template, {0}, {1} and {2} are operands, {all} is a list of them, {rest} leaves out the first,
and any other name is one of `PATTERNS`.
"""

from subsetdp._data.labels import Spelling
from subsetdp._sql.kinds import COMPARISONS
from subsetdp._sql.rows.constants import NUMERAL
from subsetdp.files.dates.forms import DAY, FIRST, LAST

_PLACES = 18  # The most decimals that a computed number has as text.
_DATE = "[0-9]{4}-[0-9]{1,2}-[0-9]{1,2}"
_CLOCK = r"[ T](?:[01]?[0-9]|2[0-3]):[0-5][0-9](?::[0-5][0-9](?:\.[0-9]{1,9})?)?"
PATTERNS = {
    "numeral": rf"\A *{NUMERAL} *\z",
    "local": rf"\A{_DATE}(?:{_CLOCK})?",
    "zoned": rf"\A{_DATE}(?:{_CLOCK}(?:Z|[+-][01][0-9](?::?[0-5][0-9])?)?)?\z",
    "offset": r":[0-9.]+([+-])([0-9]{2}):?([0-9]{2})?\z",
    "utc": r"( 00:00:00)?\+00:00\z",
    "midnight": r" 00:00:00\z",
    "no_fraction": r"\.000000\z",
    "padding": r"\.?0*\z",
    "padded": r"\A-?(?:0|[1-9][0-9]*)\.[0-9]*0\z",
    "absent": rf"\A{Spelling.MISSING}\z",
}

_WHOLE = "CASE WHEN abs({0}) < 4503599627370496 THEN CAST(%s AS DOUBLE) ELSE {0} END"
_SINCE = f"({{0}} + {-FIRST})"  # The calendar began on a Monday.
_MONTHS = "CAST(CASE WHEN abs({1}) < 120000 THEN floor({1}) END AS INTEGER)"
_OFFSET = "coalesce(TRY_CAST(regexp_extract({0}, {offset}, 1) || %s AS BIGINT), 0)"
_HOURS, _MINUTES = (_OFFSET % f"regexp_extract({{0}}, {{offset}}, {group})" for group in (2, 3))
_IN_UTC = (
    "WHEN regexp_extract({0}, {zoned}, 0) <> '' "
    f"THEN %s - ({_HOURS} * 60 + {_MINUTES}) * 60000000 END"
)
_FIELD = "lpad(CAST(CAST(floor({0} / %d) %% %d AS BIGINT) AS STRING), %d, '0')"
_TO_MIDNIGHT = "regexp_replace(%s || ' ' || {1}, {midnight}, '')"
_SPARK_DATE = f"date_from_unix_date(CAST({_SINCE} div {DAY} - {-FIRST // DAY} AS INTEGER))"

STEPS = {
    "parse_time": ("parse_time", "timely"),
    "shift": ("shift", "timely"),
    "add_months": ("add_months", "timely"),
    "month_start": ("real_month", "month_start"),
    **{op: ("dated", op) for op in ("months", "week", "day", "doy")},
    "spell_number": ("decimals", "no_padding"),
}
"""The operations that are several templates in a row."""

_SHARED = {
    **{op: f"{op}({{all}})" for op in ("coalesce", "greatest", "least")},
    # Numbers.
    "power": "power({0}, {1})",
    "sqrt": "sqrt(CASE WHEN {0} >= 0 THEN {0} END)",
    "sign": "CAST(sign({0}) AS DOUBLE)",
    **{op: f"{op}({{0}})" for op in ("abs", "exp", "round")},
    **{op: f"{op}(CASE WHEN {{0}} > 0 THEN {{0}} END)" for op in ("ln", "log10", "log2")},
    "finite": "CASE WHEN abs({0}) < CAST('Infinity' AS DOUBLE) THEN {0} END",
    "within": "CASE WHEN {0} >= {1} AND {0} < {2} THEN {0} END",
    "single": "CAST(TRY_CAST({0} AS FLOAT) AS DOUBLE)",
    "indicator": "CAST(CAST({0} AS INTEGER) AS DOUBLE)",
    "count": "CAST(CASE WHEN {0} < 0 THEN 0 WHEN {0} > 1073741824 THEN 1073741824 "
    "ELSE floor({0}) END AS DOUBLE)",
    # Text.
    "length": "CAST(length({0}) AS DOUBLE)",
    "short": "CASE WHEN length({0}) <= {1} THEN {0} END",
    "slice": "substr({0}, CAST({1} AS INTEGER) + 1, CAST({2} AS INTEGER))",
    "strpos": "CAST(instr({0}, {1}) AS DOUBLE)",
    **{op: f"{op}({{all}})" for op in ("contains", "replace")},
    **{op: f"{op}({{0}}, CAST({{1}} AS INTEGER), {{2}})" for op in ("lpad", "rpad")},
    "separated": "concat_ws({all})",
    "unzoned": "regexp_replace({0}, {utc}, '')",
    "known": "CASE WHEN regexp_extract({0}, {absent}, 0) = '' THEN {0} END",
    "unpadded": "CASE WHEN regexp_extract({0}, {padded}, 0) = '' THEN {0} "
    "ELSE regexp_replace({0}, {padding}, '') END",
    "answer": "CASE lower({0}) WHEN 'yes' THEN 'true' WHEN 'no' THEN 'false' ELSE lower({0}) END",
    # Dates.
    "timely": f"CASE WHEN {{0}} >= {FIRST} AND {{0}} < {LAST} THEN {{0}} END",
    "in_calendar": f"CASE WHEN {{0}} < {FIRST} THEN {FIRST} WHEN {{0}} >= {LAST} THEN {LAST - 1} "
    "ELSE {0} END",
    "shift": "({0} + TRY_CAST(CASE WHEN abs({1}) < 4e17 THEN round({1}) END AS BIGINT))",
    "elapsed": "CAST({0} - {1} AS DOUBLE)",
    "into": f"CAST({_SINCE} % CAST({{1}} AS BIGINT) AS DOUBLE)",
    "floor_to": f"({{0}} - {_SINCE} % CAST({{1}} AS BIGINT))",
    "real_month": "CAST(CASE WHEN {0} >= 12 AND {0} < 120000 THEN floor({0}) END AS INTEGER)",
    "months": "CAST(year({0}) * 12 + month({0}) - 1 AS DOUBLE)",
    "week": "CAST(weekofyear({0}) AS DOUBLE)",
    "day": "CAST(dayofmonth({0}) AS DOUBLE)",
    "doy": "CAST(dayofyear({0}) AS DOUBLE)",
    # Conversions.
    "parse": "CASE WHEN regexp_extract({0}, {numeral}, 0) <> '' THEN TRY_CAST({0} AS DOUBLE) "
    "WHEN {0} IN ('true', 'True', 'TRUE') THEN 1 "
    "WHEN {0} IN ('false', 'False', 'FALSE') THEN 0 END",
    "spell_truth": "CAST({0} AS STRING)",
    "decimals": f"TRY_CAST(TRY_CAST(CAST({{0}} AS STRING) AS DECIMAL(38, {_PLACES})) AS STRING)",
    "no_padding": "regexp_replace({0}, {padding}, '')",
    "digits": "lpad(CAST(TRY_CAST({0} AS BIGINT) AS STRING), CAST({1} AS INTEGER), '0')",
    "spell_clock": f"regexp_replace({_FIELD % (3600_000_000, 24, 2)} || ':' "
    f"|| {_FIELD % (60_000_000, 60, 2)} || ':' || {_FIELD % (10**6, 60, 2)} || '.' "
    f"|| {_FIELD % (1, 10**6, 6)}, {{no_fraction}}, '')",
}
_OPERATORS = {"add": "+", "subtract": "-", "multiply": "*", "and": "and", "or": "or"}
_OPERATORS |= {op: op for op in COMPARISONS}
DUCKDB = _SHARED | {
    **{op: f"({{0}} {sign} {{1}})" for op, sign in (_OPERATORS | {"join": "||"}).items()},
    "not": "(NOT {0})",
    "negate": "(- {0})",
    "missing": "({0} IS NULL)",
    "in": "({0} IN ({rest}))",
    "value": "CASE WHEN NOT isnan({0}) THEN {0} END",
    "divide": "({0} / CASE WHEN {1} <> 0 THEN {1} END)",
    "mod": "({0} % CASE WHEN {1} <> 0 THEN {1} END)",
    "rint": _WHOLE % "TRY_CAST({0} AS BIGINT)",
    **{op: f"{op}({{all}})" for op in ("floor", "ceil", "trunc", "lower", "upper")},
    **{op: f"{op}({{all}})" for op in ("trim", "ltrim", "rtrim")},
    "like": "regexp_full_match({0}, {1})",
    "starts": "starts_with({0}, {1})",
    "ends": "ends_with({0}, {1})",
    "split_part": "CASE WHEN {0} IS NOT NULL "
    "THEN coalesce(string_split({0}, {1})[CAST({2} AS INTEGER)], '') END",
    "parse_time": "CASE WHEN regexp_full_match({0}, {local}) "
    "THEN epoch_us(TRY_CAST({0} AS TIMESTAMP)) "
    + _IN_UTC
    % "epoch_us(TRY_CAST(regexp_extract({0}, {local}, 0) AS TIMESTAMP))",
    "dated": "make_timestamp({0})",
    "add_months": f"epoch_us(make_timestamp({{0}}) + to_months({_MONTHS}))",
    "month_start": "epoch_us(make_date({0} // 12, {0} % 12 + 1, 1))",
    "spell_time": _TO_MIDNIGHT % "strftime(make_timestamp({0}), '%Y-%m-%d')",
    "stamp": "make_timestamp({0})",
}
SPARK = _SHARED | {
    # As calls. Spark's parser looks far ahead at each bracket and CASE, and keeps what it finds.
    **{op: f"`{sign}`({{all}})" for op, sign in _OPERATORS.items()},
    "<>": "`not`(`=`({all}))",
    "not": "`not`({0})",
    "negate": "negative({0})",
    "missing": "isnull({0})",
    "in": "`in`({all})",
    "case": "`when`({all})",
    "value": "nanvl({0}, CAST(NULL AS DOUBLE))",
    "divide": "try_divide({0}, {1})",
    "mod": "try_mod({0}, {1})",
    "rint": "rint({0})",
    "floor": _WHOLE % "floor({0})",
    "ceil": _WHOLE % "ceil({0})",
    "trunc": _WHOLE % "TRY_CAST({0} AS BIGINT)",
    # Letter by letter, as in DuckDB. Java looks at the neighbours, and makes SS of one letter.
    "lower": "lower(translate({0}, 'İΣ', 'i\u03c3'))",
    "upper": "array_join(transform(split(translate({0}, 'ß', 'ẞ'), ''), "
    "letter -> IF(length(upper(letter)) = 1, upper(letter), letter)), '')",
    "join": "concat({all})",
    "trim": "TRIM(BOTH {1} FROM {0})",
    "ltrim": "TRIM(LEADING {1} FROM {0})",
    "rtrim": "TRIM(TRAILING {1} FROM {0})",
    "like": "regexp_like({0}, {1})",
    "starts": "startswith({0}, {1})",
    "ends": "endswith({0}, {1})",
    "split_part": "split_part({0}, {1}, CAST({2} AS INTEGER))",
    "parse_time": "CASE "
    + _IN_UTC
    % "timestampdiff(MICROSECOND, TIMESTAMP_NTZ '1970-01-01 00:00:00', "
    "TRY_CAST(regexp_extract({0}, {local}, 0) AS TIMESTAMP_NTZ))",
    "dated": _SPARK_DATE,
    "add_months": f"(unix_date(add_months({_SPARK_DATE}, {_MONTHS})) * {DAY} + {_SINCE} % {DAY})",
    "month_start": "(unix_date(make_date(CAST({0} div 12 AS INTEGER), {0} % 12 + 1, 1)) "
    f"* {DAY})",
    "spell_time": _TO_MIDNIGHT % f"CAST({_SPARK_DATE} AS STRING)",
    "stamp": "{1}",  # Spark's own timestamps would bring in the session's zone.
}
