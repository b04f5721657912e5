"""Each operation that an expression is made of, in DuckDB and in Spark.

None can fail, in whichever order an engine evaluates it. Numbers are doubles. A constant reaches
an engine only as a double's digits or a text's bytes in hexadecimal, and a name not at all.
"""

from __future__ import annotations

from collections.abc import Mapping

import attrs

from subsetdp._sql.functions import START
from subsetdp._sql.projection import READINGS
from subsetdp._sql.tree import Node

NUMERAL = r"[+-]?(?:[0-9]+(?:\.[0-9]*)?|\.[0-9]+)(?:[eE][+-]?[0-9]+)?"
TIME = (
    r"((?:[1-9][0-9]{3})-[0-9]{2}-[0-9]{2}"
    r"(?:[ T](?:[01][0-9]|2[0-3]):[0-5][0-9](?::[0-5][0-9](?:\.[0-9]{1,6})?)?)?)"
    r"(?:[0-9]{0,3}(?:Z|[+-][0-9]{2}(?::?[0-9]{2})?)?)"
)
"""An ISO date or time. The first group leaves out nanoseconds and the offset."""
ROUND_TIME = r"( 00:00:00)?\.000000$"
PLACES = 18
"""The most decimals that a computed number has as text."""

_SHORT = 300  # An operand that is longer than this is named, not written twice.
_WHOLE = "CASE WHEN abs({0}) < 4503599627370496 THEN CAST(%s AS DOUBLE) ELSE {0} END"

# {0}, {1} and {2} are operands, {all} is a list of them, and any other name is in _CONSTANTS.
_SHARED = {
    "label": "nullif({0}, '')",
    "person": "{0}",
    "add": "({0} + {1})",
    "subtract": "({0} - {1})",
    "multiply": "({0} * {1})",
    "negate": "(- {0})",
    "power": "power({0}, {1})",
    "sqrt": "sqrt(CASE WHEN {0} >= 0 THEN {0} END)",
    "sign": "CAST(sign({0}) AS DOUBLE)",
    "finite": "CASE WHEN abs({0}) < CAST('Infinity' AS DOUBLE) THEN {0} END",
    "within": "CASE WHEN {0} >= {1} AND {0} < {2} THEN {0} END",
    "single": "CAST(TRY_CAST({0} AS FLOAT) AS DOUBLE)",
    "indicator": "CAST(CAST({0} AS INTEGER) AS DOUBLE)",
    "digits": "TRY_CAST({0} AS DOUBLE)",
    "length": "CAST(length({0}) AS DOUBLE)",
    "substr": "substr({0}, CAST({1} AS INTEGER), CAST({2} AS INTEGER))",
    "right": "right({0}, CAST({1} AS INTEGER))",
    "not": "(NOT {0})",
    "missing": "({0} IS NULL)",
    "spell_truth": "CAST({0} AS STRING)",
    "spell_time": "regexp_replace({0}, {round_time}, '')",
    "parse": "CASE WHEN regexp_extract({0}, {numeral}, 0) <> '' THEN TRY_CAST({0} AS DOUBLE) "
    "WHEN {0} IN ('true', 'True', 'TRUE') THEN 1 "
    "WHEN {0} IN ('false', 'False', 'FALSE') THEN 0 END",
    "clock": "replace(regexp_extract({0}, {time}, 1), 'T', ' ')",
    "complete": "CASE WHEN TRY_CAST(substr({0}, 1, 10) AS DATE) IS NOT NULL "
    "THEN {0} || substr({start}, length({0}) + 1) END",
    "decimals": f"CAST(TRY_CAST(CAST({{0}} AS STRING) AS DECIMAL(38, {PLACES})) AS STRING)",
    "unpadded": "regexp_replace({0}, {padding}, '')",
    **{op: f"({{0}} {op} {{1}})" for op in ("=", "<>", "<", "<=", ">", ">=")},
    **{op: f"{op}({{0}})" for op in ("abs", "exp")},
    **{op: f"{op}(CASE WHEN {{0}} > 0 THEN {{0}} END)" for op in ("ln", "log10", "log2")},
    **{op: f"{op}({{all}})" for op in ("coalesce", "greatest", "least")},
}
_DUCKDB = {
    "value": "CASE WHEN NOT isnan({0}) THEN {0} END",
    "divide": "({0} / CASE WHEN {1} <> 0 THEN {1} END)",
    "mod": "({0} % CASE WHEN {1} <> 0 THEN {1} END)",
    "rint": _WHOLE % "TRY_CAST({0} AS BIGINT)",
    "trim": "trim({0}, ' ')",
    "like": r"({0} LIKE {1} ESCAPE '\')",
    "days": "CAST(TRY_CAST(substr({0}, 1, 10) AS DATE) - DATE '0001-01-01' AS DOUBLE)",
    "date": "(CAST(DATE '0001-01-01' + CAST({0} AS INTEGER) AS STRING) || substr({start}, 11))",
    **{op: f"{op}({{0}})" for op in ("floor", "ceil", "trunc", "round", "lower", "upper")},
}
_SPARK = {
    "value": "nanvl({0}, CAST(NULL AS DOUBLE))",
    "divide": "try_divide({0}, {1})",
    "mod": "try_mod({0}, {1})",
    "rint": "rint({0})",
    "round": "round({0})",
    "floor": _WHOLE % "floor({0})",
    "ceil": _WHOLE % "ceil({0})",
    "trunc": _WHOLE % "TRY_CAST({0} AS BIGINT)",
    "trim": "trim({0})",
    "like": "like({0}, {1})",
    "days": "CAST(unix_date(TRY_CAST(substr({0}, 1, 10) AS DATE)) + 719162 AS DOUBLE)",
    "date": "(CAST(date_from_unix_date(CAST({0} AS INTEGER) - 719162) AS STRING) "
    "|| substr({start}, 11))",
    # Letter by letter, as in DuckDB. Java looks at the neighbours, and makes SS of one letter.
    "lower": "lower(translate({0}, 'İΣ', 'i\u03c3'))",
    "upper": "array_join(transform(split(translate({0}, 'ß', 'ẞ'), ''), "
    "letter -> IF(length(upper(letter)) = 1, upper(letter), letter)), '')",
}
_STEPS = {"time": ("clock", "complete"), "spell_number": ("decimals", "unpadded")}
_CONNECTIVES = {"and": " AND ", "or": " OR ", "join": " || "}
_TYPES = {"NUMBER": "DOUBLE", "TRUTH": "BOOLEAN", "TEXT": "STRING", "TIME": "STRING"}


@attrs.frozen
class Dialect:
    """How one engine writes expressions.

    Attributes:
        templates: Its operations.
        text_form: A text, given its bytes.
        naming: A body in which a name stands for a value.
    """

    templates: Mapping[str, str]
    text_form: str
    naming: str

    def write(self, term: Node, columns: Mapping[Node, str]) -> str:
        """Give the SQL of a translated expression. `columns` names its values and labels."""
        op = term.op
        if term.op in READINGS:
            return self._fill(op, [columns[term]], 0)
        if op == "text":
            return self._text(term.detail)
        if op == "number":
            return f"CAST('{term.detail!r}' AS DOUBLE)"
        if op == "truth":
            return str(term.detail).upper()
        if op == "null":
            return f"CAST(NULL AS {_TYPES[term.detail]})"
        args = [self.write(arg, columns) for arg in term.args]
        if op in _CONNECTIVES:
            return _balanced(_CONNECTIVES[op], args)
        if op == "in":
            return f"({args[0]} IN ({', '.join(args[1:])}))"
        if op == "case":
            pairs = zip(args[:-1:2], args[1::2], strict=True)
            return f"CASE {' '.join(f'WHEN {a} THEN {b}' for a, b in pairs)} ELSE {args[-1]} END"
        for step in _STEPS.get(op, (op,)):
            args = [self._fill(step, args, term.depth)]
        return args[0]

    def _text(self, text: str) -> str:
        return self.text_form.format(text.encode().hex())

    def _fill(self, op: str, args: list[str], depth: int) -> str:
        template = self.templates[op]
        long = {
            at: f"v{depth}_{at}"
            for at, arg in enumerate(args)
            if len(arg) > _SHORT and template.count(f"{{{at}}}") > 1
        }
        texts = {name: self._text(_CONSTANTS[name]) for name in _CONSTANTS if name in template}
        operands = (long.get(at, arg) for at, arg in enumerate(args))
        body = template.format(*operands, all=", ".join(args), **texts)
        for at, name in long.items():
            body = self.naming.format(value=args[at], name=name, body=body)
        return body


def _balanced(connective: str, args: list[str]) -> str:
    """Join any number of operands in a shallow tree."""
    if len(args) == 1:
        return args[0]
    halves = args[: len(args) // 2], args[len(args) // 2 :]
    return f"({connective.join(_balanced(connective, half) for half in halves)})"


_CONSTANTS = {
    "numeral": rf"\A *{NUMERAL} *\z",
    "time": rf"\A{TIME}\z",
    "round_time": ROUND_TIME,
    "padding": r"\.?0*$",
    "start": START,
}
DUCKDB = Dialect(
    _SHARED | _DUCKDB,
    "decode(from_hex('{}'))",
    "list_transform([{value}], lambda {name}: {body})[1]",
)
SPARK = Dialect(
    _SHARED | _SPARK, "CAST(X'{}' AS STRING)", "transform(array({value}), {name} -> {body})[0]"
)
