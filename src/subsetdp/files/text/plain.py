"""Let DuckDB read delimited text, many times faster than Python can.

This route checks every cell and only ever succeeds or gives up. Whatever it cannot
vouch for goes to the row-by-row reader, which makes every decision and complaint.
What it accepts, it must read just as that reader does, or one row could change the others.
"""

import re
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path

from subsetdp._data.labels import Spelling
from subsetdp.files import notation
from subsetdp.files.cells import Kind, Numbers
from subsetdp.files.locate.sources import Source
from subsetdp.files.missing import Missing
from subsetdp.files.request import ReadOptions, Request, Role
from subsetdp.files.sql import file_literal, literal, one_of
from subsetdp.files.text.body import GARBLED, body_of
from subsetdp.files.text.decoding import MAX_LINE
from subsetdp.files.text.delimited import Layout
from subsetdp.files.typed.fields import somebody, tidied

_GIVE_UP = "error('untidy')"
# Letters, digits, punctuation and symbols, with spaces between them, and no quotes.
_WORD = r"""[^"\pZ\pC]+"""
_PLAIN_LABEL = f"{_WORD}(?: +{_WORD})*"
_INK = r'[^"\s\pZ\x{b}\x{1c}-\x{1f}\x{85}]'
_PRINTABLE = r"[ !#-\[\]-~]*"  # ASCII, with no quote or backslash.
_MOST_COLUMNS = 5000  # Past this, DuckDB spends more on planning than Python does on reading.


def plain_queries(
    source: Source, layout: Layout, request: Request, numbers: Sequence[Numbers], spare: Path
) -> Iterator[str]:
    """Yield SQL for the wanted columns to try in turn. `numbers` have read the first rows."""
    if not layout.delimiter.isascii() or layout.delimiter == " " or layout.width > _MOST_COLUMNS:
        return
    body = body_of(source, layout, request, spare, copy=False)
    if body is None:
        return
    marks = [column.likely_marks() for column in numbers]
    likeliest, others = [found[0] for found in marks], [found[-1] for found in marks]
    yield _query(body, layout, request, numbers, likeliest, ragged=layout.ragged)
    if others != likeliest:
        yield _query(body, layout, request, numbers, others, ragged=layout.ragged)
    # What is untidy may lie below the top: other line ends, bytes that do not decode, short rows.
    if body is source:
        body = body_of(source, layout, request, spare, copy=True)
    if body is not None:
        yield _query(body, layout, request, numbers, likeliest, ragged=True)


def _query(
    body: Source,
    layout: Layout,
    request: Request,
    numbers: Sequence[Numbers],
    marks: Sequence[str],
    *,
    ragged: bool,
) -> str:
    cells = [f"c{index}" for index in range(layout.width)]
    wanted, missing = [cells[index] for index in layout.header.wanted], request.missing
    columns = [
        _number(cell, column, mark, request.options, missing)
        for cell, column, mark in zip(wanted, numbers, marks, strict=False)
    ]
    for cell, (_, role) in zip(wanted, request.columns, strict=True):
        columns += [] if role is Role.VALUE else [_label(cell, role, missing)]
    types = ", ".join(f"{cell}: 'VARCHAR'" for cell in cells)
    # With this null string an empty field is '', and only an absent one is NULL.
    return (
        f"SELECT {', '.join(columns) or '1::DOUBLE'} FROM read_csv({file_literal(body.path)}, "
        f"auto_detect = false, header = true, columns = {{{types}}}, nullstr = '\x02?\x02', "
        f"""delim = {literal(layout.delimiter)}, quote = '"', escape = '"', """
        f"compression = '{'gzip' if body.packing else 'none'}', max_line_size = {MAX_LINE}, "
        f"buffer_size = 8000000, strict_mode = true, null_padding = {ragged}, "
        f"hive_partitioning = false) WHERE {_is_data(cells, wanted, layout, ragged)}"
    )


def _is_data(cells: Sequence[str], wanted: Sequence[str], layout: Layout, ragged: bool) -> str:
    """Skip empty rows, and give up on rows with too few fields or too many."""
    row, extra = f"concat({', '.join(cells)})", cells[len(layout.header.names) :]
    faults = [f"{cells[layout.least - 1]} IS NULL", *(f"{cell} <> ''" for cell in extra)]
    if ragged or extra:  # After spaces, DuckDB takes a quote for text, and finds more fields.
        faults.append(f"""contains({row}, ' "')""")
    # Looking at the wanted cells first spares most rows the search.
    quick = [f"ascii({cell}) BETWEEN 35 AND 126" for cell in wanted or cells[:1]]
    filled = " OR ".join([*quick, f"regexp_matches({row}, {literal(_INK)})"])
    return (
        f"CASE WHEN {filled} THEN CASE WHEN {' OR '.join(faults)} THEN {_GIVE_UP} ELSE true END "
        f"""WHEN contains({row}, '"') THEN {_GIVE_UP} ELSE false END"""
    )


def _number(cell: str, column: Numbers, mark: str, options: ReadOptions, missing: Missing) -> str:
    def matches(pattern: str) -> str:
        return f"regexp_full_match({cell}, {literal(f' *(?:{pattern}) *')})"

    # Only ASCII is put in lower case, since DuckDB and Python differ on other letters.
    word = f"CASE WHEN strlen({cell}) = length({cell}) THEN lower(trim({cell})) END"
    absent = [(missing.test(cell), "NULL")]
    cases = [(matches(notation.doubtful(doubt)), _GIVE_UP) for doubt in column.open_doubts(mark)]
    # Testing for a number first is quicker, but wrong if a code such as -99 means missing.
    if any(re.search("[0-9]", text) for text in options.na):
        unusual = one_of(Spelling.SPACES + notation.MINUS + notation.APOSTROPHE)
        cases = [*absent, (f"regexp_matches({cell}, {literal(unusual)})", _GIVE_UP), *cases]
    if column.kind in (Kind.PLAIN, None):
        bare = (matches(notation.plain(mark)), f"{_replaced(cell, {mark: '.'})}::DOUBLE")
        cases += [] if column.seen & notation.changes(mark).keys() - {mark, " "} else [bare]
    symbols = {Kind.PERCENT: ["%"], Kind.ANSWER: []}.get(
        column.kind or Kind.PLAIN, {column.symbol, ""}
    )
    if symbols:
        forms = "|".join(notation.dressed(mark, symbol) for symbol in sorted(symbols))
        cases.append((matches(forms), _undressed(cell, mark, column.seen)))
    cases += [(f"{cell} = ''", "NULL"), *absent, (matches(Spelling.MISSING), "NULL")]
    words = notation.WORDS | {"0": "0"} | (notation.ANSWERS if column.kind is Kind.ANSWER else {})
    for number in sorted(set(words.values())):
        spellings = (literal(text) for text, meaning in words.items() if meaning == number)
        cases.append((f"{word} IN ({', '.join(spellings)})", f"'{number}'::DOUBLE"))
    if options.drop_invalid:
        marks = options.decimal or ".,"
        forms = "|".join(notation.dressed(m, symbol) for m in marks for symbol in ("", "$", "%"))
        answers = ", ".join(map(literal, notation.ANSWERS))
        other = f"NOT {matches(forms)} AND {word} NOT IN ({answers})"
        cases.append((f"{matches(_PRINTABLE)} AND {other}", "NULL"))
    branches = " ".join(f"WHEN {test} THEN {then}" for test, then in cases)
    return missing.without_codes(f"CASE {branches} ELSE {_GIVE_UP} END")


def _undressed(cell: str, mark: str, seen: set[str]) -> str:
    """Each replacement takes time, so try first with only those that the first rows needed."""
    every = notation.changes(mark)
    usual = {old: new for old, new in every.items() if old in seen or old in ".,"}
    text = _replaced(cell, every)
    tries = [_replaced(cell, usual), text, f"'-' || rtrim({text}, '-')"]
    if "-" in seen:
        negative = f"'-' || ({tries[0]})[:-2]"
        tries[0] = f"CASE WHEN ends_with({cell}, '-') THEN {negative} ELSE {tries[0]} END"
    return f"coalesce({', '.join(f'TRY_CAST({text} AS DOUBLE)' for text in tries)}, {_GIVE_UP})"


def _replaced(text: str, changes: Mapping[str, str]) -> str:
    for old, new in changes.items():
        text = text if old == new else f"replace({text}, {literal(old)}, {literal(new)})"
    return text


def _label(cell: str, role: Role, missing: Missing) -> str:
    text = (
        f"CASE WHEN contains({cell}, {literal(GARBLED)}) THEN {_GIVE_UP} "
        f"WHEN regexp_full_match({cell}, {literal(_PLAIN_LABEL)}) THEN nfc_normalize({cell}) "
        f"WHEN regexp_full_match({cell}, ' *{_PLAIN_LABEL} *') THEN nfc_normalize(trim({cell})) "
        rf"""WHEN regexp_matches({cell}, '["\r\x00]') THEN {_GIVE_UP} ELSE {tidied(cell)} END"""
    )
    if missing.pattern:
        text = f"CASE WHEN NOT {missing.test(text)} THEN {text} END"
    return somebody(text) if role is Role.UNIT else text
