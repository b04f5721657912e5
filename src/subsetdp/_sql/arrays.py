"""The same operations in NumPy, for frames in memory and for the noisy results.

Numbers and truth values are doubles, with NaN for missing. Texts are objects, with None.
"""

from __future__ import annotations

import datetime
import decimal
import functools
import math
import operator
import re
from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from subsetdp._sql.functions import START
from subsetdp._sql.operations import NUMERAL, PLACES, ROUND_TIME, TIME
from subsetdp._sql.tree import Node

Array: TypeAlias = NDArray[Any]

_NUMERAL, _TIME = re.compile(f" *{NUMERAL} *"), re.compile(TIME)
_WORDS = {"true": 1, "True": 1, "TRUE": 1, "false": 0, "False": 0, "FALSE": 0}
_DECIMALS = decimal.Context(prec=38, rounding=decimal.ROUND_HALF_UP, traps=[])


def missing(array: Array) -> Array:
    """Mark the missing entries."""
    marks: Array = np.equal(array, None) if array.dtype == object else np.isnan(array)  # type: ignore[call-overload]
    return marks


def parse(text: str) -> float:
    """Read a plain number, or give NaN."""
    return float(text) if _NUMERAL.fullmatch(text) else _WORDS.get(text, math.nan)


def _time(text: str) -> str | None:
    match = _TIME.fullmatch(text)
    try:
        return match and datetime.datetime.fromisoformat(match[1]).isoformat(" ", "microseconds")
    except ValueError:
        return None


def _spell(number: float) -> str | None:
    rounded = _DECIMALS.quantize(decimal.Decimal(repr(number)), decimal.Decimal(f"1e-{PLACES}"))
    return None if rounded.is_nan() else re.sub(r"\.?0*$", "", f"{_DECIMALS.plus(rounded):f}")


def _upper(text: str) -> str:
    letters = text.replace("ß", "ẞ")
    return "".join(big if len(big := letter.upper()) == 1 else letter for letter in letters)


@functools.lru_cache(maxsize=64)
def _pattern(like: str) -> re.Pattern[str]:
    """Match each piece between two % at its first place, so that nothing is tried twice."""
    pieces = [""]
    for part in re.findall(r"\\?.", like, re.DOTALL):
        if part == "%":
            pieces.append("")
        else:
            pieces[-1] += "." if part == "_" else re.escape(part[-1])
    middle = "".join(f"(?>.*?{piece})" for piece in pieces[1:-1])
    return re.compile(pieces[0] + (f"{middle}.*{pieces[-1]}" if pieces[1:] else ""), re.DOTALL)


def _each(function: Callable[..., Any], kind: type) -> Callable[..., Array]:
    """Apply a function to each distinct entry that is there. Further operands are constants."""

    def apply(array: Array, *constants: Array) -> Array:
        settings, there = [constant.item() for constant in constants], ~missing(array)
        entries = array[there].tolist()
        known = {entry: function(entry, *settings) for entry in set(entries)}
        result: Array = np.full(array.shape, None, kind)
        result[there] = np.fromiter(map(known.__getitem__, entries), kind, len(entries))
        return result

    return apply


def _strict(function: Callable[[Any, Any], Any], kind: type = float) -> Callable[..., Array]:
    """Apply a function of two arrays where both have an entry."""

    def apply(first: Array, second: Array) -> Array:
        there = ~(missing(first) | missing(second))
        first, second = np.broadcast_arrays(first, second)
        result: Array = np.full(there.shape, None, kind)
        result[there] = function(first[there], second[there])
        return result

    return apply


def _fold(function: Callable[[Array, Array], Array]) -> Callable[..., Array]:
    return lambda *arrays: functools.reduce(function, arrays)


def _extreme(beats: Callable[[Any, Any], Any]) -> Callable[..., Array]:
    return _fold(lambda a, b: np.where(missing(a) | (_strict(beats)(b, a) == 1), b, a))


def _case(*arrays: Array) -> Array:
    result = arrays[-1]
    for test, outcome in zip(arrays[-3::-2], arrays[-2::-2], strict=True):
        result = np.where(test == 1, outcome, result)
    return result


def _among(array: Array, *options: Array) -> Array:
    return _each({option.item() for option in options}.__contains__, float)(array)


_COMPARISONS = {"=": "eq", "<>": "ne", "<": "lt", "<=": "le", ">": "gt", ">=": "ge"}
_SAME_NAME = "add subtract multiply divide abs sign floor ceil trunc rint sqrt exp log10 log2"
OPERATIONS: dict[str, Callable[..., Array]] = {
    **{op: getattr(np, op) for op in _SAME_NAME.split()},
    **{op: _strict(getattr(operator, name)) for op, name in _COMPARISONS.items()},
    "negate": np.negative,
    "mod": np.fmod,
    "ln": np.log,
    "power": _strict(np.power),
    "round": lambda x: np.trunc(x) + np.sign(x) * (np.abs(x - np.trunc(x)) >= 0.5),
    "finite": lambda x: np.where(np.isfinite(x), x, math.nan),
    "within": lambda x, low, high: np.where((low <= x) & (x < high), x, math.nan),
    "single": lambda x: x.astype(np.float32).astype(float),
    "indicator": lambda x: x,
    "not": lambda x: 1 - x,
    "and": _fold(lambda a, b: np.where((a == 0) | (b == 0), 0.0, a * b)),
    "or": _fold(lambda a, b: np.where((a == 1) | (b == 1), 1.0, a + b)),
    "missing": lambda x: missing(x).astype(float),
    "in": _among,
    "case": _case,
    "coalesce": _fold(lambda a, b: np.where(missing(a), b, a)),
    "greatest": _extreme(operator.gt),
    "least": _extreme(operator.lt),
    "join": _fold(_strict(operator.add, object)),
    "parse": _each(parse, float),
    "digits": _each(float, float),
    "length": _each(len, float),
    "like": _each(lambda text, like: _pattern(like).fullmatch(text) is not None, float),
    "lower": _each(lambda text: "".join(letter.lower()[0] for letter in text), object),
    "upper": _each(_upper, object),
    "trim": _each(lambda text: text.strip(" "), object),
    "substr": _each(lambda text, start, count: text[int(start) - 1 :][: int(count)], object),
    "right": _each(lambda text, count: text[-int(count) :], object),
    "time": _each(_time, object),
    "days": _each(lambda time: datetime.date.fromisoformat(time[:10]).toordinal() - 1, float),
    "date": _each(lambda days: f"{datetime.date.fromordinal(int(days) + 1)}{START[10:]}", object),
    "spell_number": _each(_spell, object),
    "spell_time": _each(lambda time: re.sub(ROUND_TIME, "", time), object),
    "spell_truth": _each(lambda truth: "true" if truth else "false", object),
}


def evaluate(term: Node, read: Callable[[Node], Array | None], length: int) -> Array:
    """Compute a translated expression. `read` gives the nodes that it knows, and else None."""

    def visit(node: Node) -> Array:
        known = read(node)
        if known is not None:
            return known
        if node.op == "null":
            return np.full(1, None, object if node.detail in ("TEXT", "TIME") else float)
        if not node.args:
            return np.array([node.detail], object if node.op == "text" else float)
        return OPERATIONS[node.op](*map(visit, node.args))

    with np.errstate(all="ignore"):
        return np.broadcast_to(visit(term), length)
