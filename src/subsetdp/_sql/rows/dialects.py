"""Write translated expressions as an engine's SQL.

A constant reaches an engine only as a number's digits or a text's bytes in hexadecimal, and a name
not at all.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence

import attrs

from subsetdp._sql.rows import operations
from subsetdp._sql.rows.operations import PATTERNS, STEPS
from subsetdp._sql.tree import Node

_SHORT = 300  # An operand that is longer than this is named, not written twice.
_TYPES = {"NUMBER": "DOUBLE", "TRUTH": "BOOLEAN", "TEXT": "STRING", "TIME": "BIGINT"}


@attrs.frozen
class Dialect:
    """How one engine writes expressions.

    Attributes:
        templates: Its operations.
        text_form: A text, given its bytes.
        naming: A body in which a name stands for a value.
        piece_form: A piece of a pattern, wherever it next occurs. A matcher that backtracks must
            keep to the first place, or its time would grow as a power of the text's length.
    """

    templates: Mapping[str, str]
    text_form: str
    naming: str
    piece_form: str

    def write(self, term: Node, named: Callable[[Node], str | None]) -> str:
        """Give the SQL of a translated expression. `named` gives that of its leaves."""
        op = term.op
        if name := named(term):
            return name
        if op == "text":
            return self.text(term.detail)
        if op in ("number", "moment"):
            return f"CAST('{term.detail!r}' AS {'DOUBLE' if op == 'number' else 'BIGINT'})"
        if op == "truth":
            return str(term.detail).upper()
        if op == "null":
            return f"CAST(NULL AS {_TYPES.get(term.detail, 'DOUBLE')})"
        args = [self.write(arg, named) for arg in term.args]
        if op in ("and", "or", "join"):
            return self._balanced(op, args)
        if op == "case" and op not in self.templates:
            pairs = zip(args[:-1:2], args[1::2], strict=True)
            return f"CASE {' '.join(f'WHEN {a} THEN {b}' for a, b in pairs)} ELSE {args[-1]} END"
        if op == "like":
            args.append(self.text(self._pattern(term.detail)))
        return self.apply(op, *args, depth=term.depth)

    def apply(self, op: str, *args: str, depth: int = 0) -> str:
        """Give the SQL of one operation."""
        for step in STEPS.get(op, (op,)):
            args = (self._fill(step, args, depth),)
        return args[0]

    def text(self, text: str) -> str:
        """Give the SQL of a text."""
        return self.text_form.format(text.encode().hex())

    def _balanced(self, op: str, args: Sequence[str]) -> str:
        """Combine any number of operands in a shallow tree."""
        if len(args) == 1:
            return args[0]
        halves = args[: len(args) // 2], args[len(args) // 2 :]
        return self.apply(op, *(self._balanced(op, half) for half in halves))

    def _pattern(self, pieces: Sequence[Sequence[str | None]]) -> str:
        first, *rest = (
            "".join("." if c is None else "".join(rf"\x{{{ord(x):x}}}" for x in c) for c in piece)
            for piece in pieces
        )
        middle = "".join(map(self.piece_form.format, rest[:-1]))
        return rf"(?s)\A{first}{middle}{'.*' + rest[-1] if rest else ''}\z"

    def _fill(self, op: str, args: Sequence[str], depth: int) -> str:
        template = self.templates[op]
        long = {
            at: f"v{depth}_{at}"
            for at, arg in enumerate(args)
            if len(arg) > _SHORT and template.count(f"{{{at}}}") > 1
        }
        texts = {name: self.text(PATTERNS[name]) for name in PATTERNS if f"{{{name}}}" in template}
        operands = (long.get(at, arg) for at, arg in enumerate(args))
        body = template.format(*operands, all=", ".join(args), rest=", ".join(args[1:]), **texts)
        for at, name in long.items():
            body = self.naming.format(value=args[at], name=name, body=body)
        return body


DUCKDB = Dialect(
    operations.DUCKDB,
    "decode(from_hex('{}'))",
    "list_transform([{value}], lambda {name}: {body})[1]",
    ".*{}",
)
SPARK = Dialect(
    operations.SPARK,
    "CAST(X'{}' AS STRING)",
    "transform(array({value}), {name} -> {body})[0]",
    "(?>.*?{})",
)
