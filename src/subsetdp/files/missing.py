"""The cells that `--na` names, in one definition for Python and DuckDB."""

import functools
import re

import attrs

from subsetdp._data.labels import label_of, tidy
from subsetdp.files import notation
from subsetdp.files.sql import literal

_PLAIN = re.compile(r"(-?[0-9]+)(?:\.([0-9]+))?")
_MOST_DECIMALS = 20


@attrs.frozen
class Missing:
    """The caller's spellings of a missing value.

    Attributes:
        pattern: Matches them in lower case, and a number with any zeros after its decimal mark.
        lower: The lower case of their letters. Python's and DuckDB's own differ for some.
        codes: The numbers among them, which are missing values however a cell writes them.
    """

    pattern: str
    lower: dict[int, str]
    codes: tuple[float, ...]

    def matches(self, text: str) -> bool:
        """Say whether a tidied cell is one of them."""
        return bool(self.pattern and re.fullmatch(self.pattern, text.translate(self.lower)))

    def test(self, text: str) -> str:
        """Give SQL that says the same of a cell, which may have spaces about it."""
        capitals, small = "".join(map(chr, self.lower)), "".join(self.lower.values())
        text = f"translate({text}, {literal(capitals)}, {literal(small)})" if small else text
        return f"regexp_full_match({text}, {literal(f' *(?:{self.pattern}) *')})"

    def without_codes(self, double: str) -> str:
        """Give SQL for a number, with NULL for the codes."""
        for code in self.codes:
            double = f"nullif({double}, '{code!r}'::DOUBLE)"
        return double


@functools.lru_cache(maxsize=16)
def missing_codes(spellings: tuple[str, ...], decimal: str | None) -> Missing:
    """Prepare the spellings. 9,999 is a number only if the decimal mark is given."""
    texts = [text for text in map(tidy, spellings) if text]
    codes = sorted({code for text in texts if (code := _number(text, decimal)) is not None})
    cases = {form for c in "".join(texts) for form in (c, c.upper(), _lower(c).upper())}
    lower = {ord(c): _lower(c) for c in sorted(cases) if len(c) == 1 and _lower(c) != c}
    forms = ["".join(map(_escaped, text.translate(lower))) for text in texts]
    for plain in filter(None, (_PLAIN.fullmatch(label_of(code) or "") for code in codes)):
        whole, fraction = plain[1], plain[2] or ""
        # Three digits after a mark could be thousands, so such a cell must be read to tell.
        zeros = (n for n in range(_MOST_DECIMALS) if n + len(fraction) != 3)
        forms.append(f"{whole}[.,]{fraction}(?:{'|'.join(f'0{{{n}}}' for n in zeros)})")
        forms += [] if fraction else [whole]
    return Missing("|".join(forms), lower, tuple(codes))


def _number(text: str, decimal: str | None) -> float | None:
    readings = {notation.undress(text, mark, "") for mark in decimal or ".,"} - {None}
    return float(readings.pop() or "") if len(readings) == 1 else None


def _lower(character: str) -> str:
    return character.lower()[0].replace("\u03c2", "\u03c3")  # The final sigma is a sigma.


def _escaped(character: str) -> str:
    return f"\\x{ord(character):02x}" if character.isascii() else character
