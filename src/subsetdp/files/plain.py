"""Let DuckDB read a tidy CSV file by itself, many times faster than Python can.

This route checks every cell and only ever succeeds or gives up. Whatever it cannot
vouch for goes to the row-by-row reader, which makes every decision and complaint.
"""

import re

from subsetdp._data.labels import Spelling
from subsetdp.files.cells import missing_spellings
from subsetdp.files.delimited import Layout
from subsetdp.files.fields import somebody
from subsetdp.files.grid import TOTAL_WORDS
from subsetdp.files.request import Request, Role
from subsetdp.files.sources import Source
from subsetdp.files.sql import file_literal, literal
from subsetdp.files.text import MAX_LINE

_GIVE_UP = "error('untidy')"
_PLAIN_NUMBER = r"[+-]?(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]+)?"
# Letters, digits, punctuation and symbols, with single spaces between them, and no quotes.
_WORD = r"""[^"\pZ\pC]+"""
_PLAIN_LABEL = f"{_WORD}(?: {_WORD})*"
_TAIL_BYTES = 1 << 16


def plain_query(source: Source, layout: Layout, request: Request) -> str | None:
    """Give SQL for the wanted columns that fails on anything untidy, or None if it must fail."""
    header, options = layout.header, request.options
    if (
        layout.encoding not in ("utf-8", "utf-8-sig")
        or not layout.delimiter.isascii()
        or (options.decimal or ("," if layout.comma_country else ".")) != "."
        or (header.row, options.skip_rows, options.footer_rows or 0) != (1, 0, 0)
        or (_may_end_in_totals(source) and options.footer_rows is None)
    ):
        return None
    cells = [f"c{index}" for index in range(len(header.names))]
    wanted = [cells[index] for index in header.wanted]
    missing = missing_spellings(request)
    columns = [
        _number(cell, missing) if role is Role.VALUE else _label(cell, role, missing)
        for (_, role), cell in zip(request.columns, wanted, strict=True)
    ]
    types = ", ".join(f"{cell}: 'VARCHAR'" for cell in cells)
    query = (
        f"SELECT {', '.join(columns) or '1::DOUBLE'} FROM read_csv({file_literal(source.path)}, "
        f"auto_detect = false, header = true, columns = {{{types}}}, "
        f"""delim = {literal(layout.delimiter)}, quote = '"', escape = '"', """
        f"compression = '{'gzip' if source.gzipped else 'none'}', max_line_size = {MAX_LINE}, "
        "buffer_size = 8000000, strict_mode = true, hive_partitioning = false)"
    )
    # Skip empty rows. Looking at the wanted cells first spares most rows the search.
    filled = [f"{cell} IS NOT NULL" for cell in wanted]
    filled.append(rf"regexp_matches(concat({', '.join(cells)}), '[^\s\pZ]')")
    return f"{query} WHERE {' OR '.join(filled)}"


def _number(cell: str, missing: frozenset[str]) -> str:
    plain = f"WHEN regexp_full_match({cell}, {literal(_PLAIN_NUMBER)}) THEN CAST({cell} AS DOUBLE)"
    absent = _when_missing(cell, missing)
    absent += f" WHEN regexp_full_match({cell}, {literal(Spelling.MISSING)}) THEN NULL"
    # Testing for a number first is quicker, but wrong if a code such as -99 means missing.
    coded = any(re.fullmatch(_PLAIN_NUMBER, text) for text in missing)
    return f"CASE {absent if coded else ''} {plain} {absent} ELSE {_GIVE_UP} END"


def _label(cell: str, role: Role, missing: frozenset[str]) -> str:
    text = (
        f"CASE {_when_missing(f'nfc_normalize({cell})', missing)} "
        f"WHEN regexp_full_match({cell}, {literal(_PLAIN_LABEL)}) THEN nfc_normalize({cell}) "
        f"ELSE {_GIVE_UP} END"
    )
    return somebody(text) if role is Role.UNIT else text


def _when_missing(cell: str, missing: frozenset[str]) -> str:
    return f"WHEN {cell} IS NULL OR lower({cell}) IN ({', '.join(map(literal, missing))}) THEN NULL"


def _may_end_in_totals(source: Source) -> bool:
    """Look at the last line. Reaching it also proves that a gzipped file is whole."""
    with source.open() as stream:
        if not source.gzipped:
            stream.seek(max(0, source.path.stat().st_size - _TAIL_BYTES))
        tail = b""
        while block := stream.read(16 * _TAIL_BYTES):
            tail = (tail + block)[-_TAIL_BYTES:]
    lines = tail.decode(errors="replace").rstrip(' \t\r\n,;|"').splitlines()
    return not lines or re.search(rf"\b(?:{TOTAL_WORDS})\b", lines[-1], re.IGNORECASE) is not None
