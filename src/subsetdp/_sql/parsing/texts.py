"""The functions of text, each in terms of a few operations."""

from __future__ import annotations

from collections.abc import Callable

from subsetdp._sql.parsing.arguments import LONGEST_PATTERN, quoted, whole
from subsetdp._sql.tree import NULL, Node, call, constant, refusal

_ALL = constant(2**30)
_SPACE = constant(" ")


def joined(*parts: Node) -> Node:
    """Write out ||, with a run of them as one step."""
    return call(
        "join", *(p for part in parts for p in (part.args if part.op == "join" else [part]))
    )


def like(subject: Node, pattern: str, escape: str | None, *, any_case: bool) -> Node:
    """Write out LIKE. Its pieces are the parts between runs of %, with None for each _."""
    pieces: list[list[str | None]] = [[]]
    characters = iter(pattern)
    for character in characters:
        if character == "%" != escape:
            pieces += [[]] * bool(pieces[-1] or len(pieces) == 1)
            continue
        letter = next(characters, "") if character == escape else character
        letter = letter.lower()[:1] if any_case else letter
        pieces[-1].append(None if character == "_" != escape else letter)
    if sum(map(len, pieces)) + len(pieces) > LONGEST_PATTERN:
        raise refusal("So long a pattern", f"The limit is {LONGEST_PATTERN:,} characters.")
    subject = call("lower", subject) if any_case else subject
    shape, text = [bool(p) for p in pieces], "".join(c or "" for p in pieces for c in p)
    if not any(None in piece for piece in pieces):
        if shape in ([True, False], [False, True]):
            return call("starts" if shape[0] else "ends", subject, text)
        if shape == [False, True, False]:
            return call("contains", subject, text)
    test = call("like", subject, detail=tuple(map(tuple, pieces)))
    fixed = ["".join(filter(None, piece)) for piece in pieces if piece and None not in piece]
    if fixed and subject.op == "column":  # A plain search rules out most rows sooner.
        return call("and", call("contains", subject, max(fixed, key=len)), test)
    return test


def _count(number: Node) -> Node:
    """Cut a number down to what can be a count of characters."""
    if number.op == "number":
        return constant(int(min(max(number.detail, 0), _ALL.detail)))
    return call("count", number)


def _if_negative(number: Node, then: Node, otherwise: Node) -> Node:
    if number.op == "number":
        return then if number.detail < 0 else otherwise
    return call("case", call("<", number, 0), then, otherwise)


def _plus(first: Node, second: Node) -> Node:
    if first.op == second.op == "number":
        return constant(first.detail + second.detail)
    return call("add", first, second)


def _between(text: Node, start: Node, end: Node) -> Node:
    """Take the characters between two places, which count from 0."""
    start, end = _count(start), _count(end)
    fixed = start.op == end.op == "number"
    size = constant(end.detail - start.detail) if fixed else call("subtract", end, start)
    return call("slice", text, start, _count(size))


def _substr(text: Node, start: Node, length: Node = _ALL) -> Node:
    first = _if_negative(start, _plus(call("length", text), start), _plus(start, constant(-1)))
    last = _plus(first, length)
    return _between(text, _if_negative(length, last, first), _if_negative(length, first, last))


def _left(text: Node, count: Node) -> Node:
    end = _if_negative(count, _plus(call("length", text), count), count)
    return _between(text, constant(0), end)


def _right(text: Node, count: Node) -> Node:
    start = _if_negative(count, call("abs", count), call("subtract", call("length", text), count))
    is_short = count.op == "number" and count.detail >= 0
    return call("slice", text, _count(start), _count(count) if is_short else _ALL)


def _trimmer(op: str) -> Callable[..., Node]:
    return lambda text, characters=_SPACE: call(op, text, quoted(characters, op.upper(), 1))


def _padder(op: str) -> Callable[..., Node]:
    return lambda text, length, filler=_SPACE: call(
        op, text, whole(length, op.upper(), 1, LONGEST_PATTERN), quoted(filler, op.upper(), 1)
    )


def _search(op: str) -> Callable[[Node, Node], Node]:
    def search(text: Node, part: Node) -> Node:
        if part.op == "text":
            return call(op, text, quoted(part, op.upper()))
        is_short = call("<=", call("length", part), LONGEST_PATTERN)
        return call(op, text, call("case", is_short, part, NULL))

    return search


def _split_part(text: Node, separator: Node, place: Node) -> Node:
    number = whole(place, "SPLIT_PART", -LONGEST_PATTERN, LONGEST_PATTERN)
    if not number:
        raise refusal("SPLIT_PART at 0", "Count the parts from 1, or back from -1.")
    return call("split_part", text, quoted(separator, "SPLIT_PART", 1), number)


def _as_text(value: Node) -> Node:
    return call("cast", value, detail=("text",))


FUNCTIONS: dict[str, Callable[..., Node]] = {
    **{op: _trimmer(op) for op in ("trim", "ltrim", "rtrim")},
    **{op: _padder(op) for op in ("lpad", "rpad")},
    **{op: _search(op) for op in ("contains", "strpos")},
    "starts_with": lambda text, start: call("starts", text, start),
    "ends_with": lambda text, end: call("ends", text, end),
    "substr": _substr,
    "left": _left,
    "right": _right,
    "replace": lambda text, old, new: call(
        "replace", text, quoted(old, "REPLACE", 1), quoted(new, "REPLACE")
    ),
    "split_part": _split_part,
    "concat": lambda first, *rest: call(
        "join", "", *(call("coalesce", _as_text(text), "") for text in (first, *rest))
    ),
    "concat_ws": lambda separator, first, *rest: call(
        "separated", quoted(separator, "CONCAT_WS"), *map(_as_text, (first, *rest))
    ),
}
