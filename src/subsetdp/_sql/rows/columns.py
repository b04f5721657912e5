"""Give each column one meaning for the whole query, from the ways in which the query uses it.

A type is never inferred from some rows and then forced on others, since one row could then change
how a thousand are read. Where the query implies a number or a date, every cell must be one. Where
it implies nothing and needs to know, as in a < b, the column is left open for `readers.shapes`.
"""

from __future__ import annotations

import re
from collections.abc import Callable, Iterable, Sequence

from subsetdp._data.kinds import Kind
from subsetdp._data.labels import Spelling
from subsetdp._sql.kinds import (
    CASTS,
    CHOICES,
    COMPARISONS,
    EXTREMES,
    SUMS,
    common,
    is_test,
    kind_of,
    operands,
)
from subsetdp._sql.parsing.operators import misused_interval
from subsetdp._sql.rows.comparing import OPEN, Use, atoms, for_equality, for_order, is_open
from subsetdp._sql.rows.constants import is_label, reading, shape_of
from subsetdp._sql.tree import NULL, Node, call, constant, refusal

_N, _S, _B, _T, _C = Kind
_TEXTUAL = (_S, Use.KEY, Use.LOOSE, Use.ANSWER)
_LEAVES = {_N: "value", _T: "time", _C: "clock"}
_ROUNDS = 8  # What one use implies reaches this many uses further. The rest stays open.


class Schema:
    """What the data declares. Here, nothing."""

    def declared(self, name: str) -> Kind | None:
        """Give a column's declared type, if it has one."""
        return None

    def is_written(self, name: str) -> bool:
        """Say whether a column is in a format without types, where NA or 7.0 need not be text."""
        return False


class Columns:
    """Rewrites expressions so that each column says how it is read.

    Attributes:
        loosened: The columns in which 7.0 was made 7.
        emptied: The columns in which NA and the like were made missing.
    """

    def __init__(self, read_all: Callable[[Columns], object], schema: Schema) -> None:
        """Learn from `read_all`, which passes every expression of the query to this object."""
        self._kinds: dict[str, Kind] = {}
        self._tested, self._quoted = set[str](), set[str]()
        self.loosened, self.emptied = set[str](), set[str]()
        self._schema, self._is_learning = Schema(), True
        for _ in range(_ROUNDS):
            before = len(self._kinds)
            read_all(self)
            if len(self._kinds) == before:
                break
        self._schema, self._is_learning = schema, False

    def natural(self, node: Node) -> Node:
        """Rewrite an expression whose use takes any type."""
        kind = self._kinds.get(node.detail) if node.op == "column" else kind_of(node)
        if node.op in EXTREMES or (kind is None and is_open(node)):
            return self.of(node, kind_of(node, self._kinds) if kind is not _S else Use.ORDERED)
        return self.of(node, Use.KEY if kind in (None, _S) else kind)

    def key(self, node: Node, listed: Sequence[str] | None = None) -> Node:
        """Rewrite an expression to group by. Listed keys say how its dates are to be spelt."""
        if node.op != "column":
            return self.natural(node)
        name = node.detail
        self._quote([name], listed or ())
        if not listed:
            return self.of(node, Use.KEY)
        if all(re.fullmatch(r"\d{4}-\d\d-\d\d( \d\d:\d\d:\d\d)?", key) for key in listed):
            return Node("time" if self._kinds.get(name) is _T else "lenient time", detail=name)
        return self.of(node, _S if self._kinds.get(name) is _T else Use.KEY)

    def is_missing(self, node: Node) -> Node:
        """Rewrite a test for NULL."""
        self._test([node])
        return call("missing", self.natural(node))

    def of(self, node: Node, wanted: Kind | Use | None) -> Node:
        """Rewrite an expression whose use needs this. None leaves it to the data."""
        wanted = wanted or Use.ORDERED
        if node.op == "column":
            return self._column(node.detail, wanted)
        if node.op in ("text", "null"):
            return node
        if wanted is _C and node.op not in CHOICES and kind_of(node) is not _C:
            return call("clock_of", self._timed(node))
        term = self._inside(node, wanted)
        is_text = kind_of(term) is _S
        if wanted in _TEXTUAL and not is_text:
            return _cast(term, "text")
        return _cast(term, "timestamp") if wanted is _T and is_text else term

    def _inside(self, node: Node, wanted: Kind | Use) -> Node:
        op, args = node.op, node.args
        if op == "interval":
            raise misused_interval()
        if not args or op == "aggregate":
            return node
        if op in CHOICES:
            return self._choice(node, wanted)
        if op in SUMS:
            return self._sum(node, wanted)
        if op in CASTS:
            return self._cast(node)
        if op in ("=", "in", "<>"):
            test = self._among(args[0], args[1:])
            return call("not", test) if op == "<>" else test
        if op in COMPARISONS:
            use = for_order(args, self._kinds, returned=False)
            self._check(args, use, ordered=True)
            return call(op, *(self.of(arg, use) for arg in args))
        if op == "missing":
            return self.is_missing(args[0])
        if op == "boundaries":
            use = for_order(args[:2], self._kinds, returned=False)
            use = use if use is _C else Use.TIMED if use is Use.ORDERED else _T
            return call(op, self.of(args[0], use), self.of(args[1], use), args[2])
        if op == "trim" and args[0].op == "column" and args[1] == constant(" "):
            return self.of(args[0], _S)
        return Node(op, tuple(self.of(arg, kind) for arg, kind in operands(node)), node.detail)

    def _column(self, name: str, wanted: Kind | Use) -> Node:
        kind = self._kinds.get(name)
        if wanted in _TEXTUAL:
            return self._text(name, wanted)
        if wanted is _B:
            return call("<>", self._column(name, _N), 0)
        if wanted is _C and kind is _T:
            return call("clock_of", Node("time", detail=name))
        if isinstance(wanted, Use):
            return Node(_LEAVES[kind] if kind else wanted.value, detail=name)
        if kind not in (None, wanted):
            raise refusal(
                f"Using the column {name!r} both as a number and as a date or a time",
                "Say which it is with CAST, as in CAST(x AS DATE).",
            )
        if self._is_learning and wanted is not _C:
            self._kinds[name] = wanted
        return Node(_LEAVES[wanted], detail=name)

    def _text(self, name: str, wanted: Kind | Use) -> Node:
        label, kind = Node("label", detail=name), self._kinds.get(name)
        if wanted is Use.KEY and kind is _T:  # A typed zone keeps the key that it has elsewhere.
            spelt = _cast(Node("time", detail=name), "text")
            return call("case", call("ends", label, "+00:00"), label, spelt)
        if wanted is Use.KEY and kind is _N and self._schema.declared(name) not in (_N, _B):
            return call("case", call("missing", Node("value", detail=name)), NULL, label)
        is_tested = name in self._tested - self._quoted
        if (
            wanted is _S
            or (wanted is Use.KEY and not is_tested)
            or not self._schema.is_written(name)
        ):
            return label
        if is_tested:
            self.emptied.add(name)
            label = call("known", label)
        if wanted is Use.LOOSE:
            self.loosened.add(name)
            return call("unpadded", label)
        return call("answer", label) if wanted is Use.ANSWER else label

    def _timed(self, node: Node) -> Node:
        """Read an expression whose time of day is wanted."""
        if kind_of(node) is not _S:
            return self.of(node, _T)
        text = self.of(node, _S)
        bare = call("join", "1970-01-01 ", text)
        return call("coalesce", _cast(text, "timestamp"), _cast(bare, "timestamp"))

    def _choice(self, node: Node, wanted: Kind | Use) -> Node:
        if node.op == "coalesce":
            self._test(node.args[:-1])
            wanted = Use.KEY if wanted is _S else wanted
        own: Kind | Use | None = kind_of(node)
        if node.op in EXTREMES or (wanted in OPEN and own is _S):
            own = for_order([node], self._kinds, returned=True)
            if isinstance(own, Use) and wanted in (_N, _B, _T, _C, Use.OPERAND, Use.TIMED):
                own = _N if wanted is _B else wanted
        elif own in (None, _S) or wanted is _C:
            own = wanted
        args = (self.of(arg, _B if is_test(node, at) else own) for at, arg in enumerate(node.args))
        term = call(node.op, *args, detail=node.detail)
        return call("clock_of", term) if wanted is _C and own is _T else term

    def _sum(self, node: Node, wanted: Kind | Use) -> Node:
        args = [
            _cast(arg, "timestamp") if arg.op == "text" and shape_of(arg.detail) is _T else arg
            for arg in node.args
        ]
        found = (for_order([arg], self._kinds, returned=False) for arg in args)
        first, second = (
            _T if kind is _T else _N if isinstance(kind, Kind) or arg.op == "text" else None
            for arg, kind in zip(args, found, strict=True)
        )
        if node.op == "add" and (_T in (first, second) or (wanted is _T and (first or second))):
            first, second = (_T, _N) if first is _T or second is _N else (_N, _T)
        elif wanted is _T and node.op == "subtract":
            first, second = first or _T, second or _N
        elif wanted in (_N, _B) or (node.op == "subtract" and (first is _N or second is _T)):
            shared = common((first, second)) or (_N if node.op == "add" else None)
            first, second = first or shared, second or shared
        uses = (kind or Use.OPERAND for kind in (first, second))
        return call(node.op, *map(self.of, args, uses))

    def _cast(self, node: Node) -> Node:
        """A cast names a type for this use alone. Only a cast to a date can bring a complaint."""
        [value], target = node.args, kind_of(node)
        if target in (_S, _C):
            term = self.of(value, target)
        elif kind_of(value) is not None:
            term = self.natural(value)
        elif is_open(value):
            term = self.of(value, target)
        elif target is _T and value.op == "column" and node.op == "cast":
            term = Node("time", detail=value.detail)
        elif target is _T:
            term = self.of(value, Use.LENIENT_TIME)
        else:
            term = self.of(value, Use.LENIENT_NUMBER) if node.op == "cast" else self.natural(value)
        return call("cast", term, detail=node.detail)

    def _among(self, subject: Node, options: Sequence[Node]) -> Node:
        read: dict[Kind | Use, tuple[Node, list[Node]]] = {}
        for option in options:
            sides = subject, option
            use = for_equality(sides, self._kinds)
            self._check(sides, use, ordered=False)
            if use not in read:
                read[use] = self.of(subject, use), []
            read[use][1].append(self.of(option, use))
        tests = []
        for use, (term, others) in read.items():
            terms = [term, *others]
            if any(t.op == "answer" for t in terms):
                terms = [constant(t.detail.lower()) if t.op == "text" else t for t in terms]
            if use is Use.LOOSE and all(t.op != "text" for t in terms):
                terms = [call("unzoned", t) for t in terms]
            tests.append(call("in", *terms))
        return call("or", *tests) if tests[1:] else tests[0]

    def _check(self, sides: Sequence[Node], use: Kind | Use, *, ordered: bool) -> None:
        """Refuse to compare as text what the data declares to be something else."""
        names = [side.detail for side in sides if side.op == "column"]
        texts = [side.detail for side in sides if side.op == "text" and side.detail]
        self._quote(names, texts)
        declared = {self._schema.declared(name) for name in names} - {_S} if use in _TEXTUAL else ()
        if _N in declared and _B in declared:
            raise refusal("Comparing a column of numbers with one of booleans", "CAST one of them.")
        for kind in filter(None, declared):
            for text in texts:
                if ordered or (reading(text, kind) and not is_label(text, kind)):
                    raise refusal(
                        f"Comparing {text[:40]!r} with {names[0]!r}, which holds {kind.value},",
                        "Write a number or TRUE without quotes, and a date as in '2024-01-31'.",
                    )

    def _test(self, nodes: Iterable[Node]) -> None:
        self._tested |= {atom.detail for atom in atoms(nodes) if atom.op == "column"}

    def _quote(self, names: Iterable[str], texts: Iterable[str]) -> None:
        if any(re.fullmatch(Spelling.MISSING, text) for text in texts):
            self._quoted.update(names)


def _cast(term: Node, target: str) -> Node:
    return call("cast", term, detail=(target,))
