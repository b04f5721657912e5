"""How people write numbers, as patterns that mean the same to Python and to DuckDB."""

import functools
import re

from subsetdp._data.labels import Spelling

CURRENCIES = "$€£¥₹"
WORDS = {"true": "1", "false": "0"} | {
    sign + word: sign + "inf" for sign in ("", "+", "-") for word in ("inf", "infinity", "∞")
}
ANSWERS = {"yes": "1", "y": "1", "no": "0", "n": "0"}
MINUS, APOSTROPHE = "\u2212", "\u2019"

_SPACE = f"[ {Spelling.SPACES}]"


def plain(mark: str) -> str:
    """Give the pattern of a number with this decimal mark and nothing else."""
    return "[+-]?" + _digits(mark, "[0-9]+")


def dressed(mark: str, symbol: str) -> str:
    """Give the pattern with thousands, accountants' (5) and 5-, and this currency or % if any."""
    marks = (f"[{other(mark)}]", _SPACE, f"['{APOSTROPHE}]")
    wholes = ["[0-9]+", *(f"[1-9][0-9]{{0,2}}(?:{group}[0-9]{{3}})+" for group in marks)]
    wholes += ["[1-9][0-9]?(?:,[0-9]{2})+,[0-9]{3}"] if mark == "." else []  # Lakhs and crores.
    size, sign = _digits(mark, f"(?:{'|'.join(wholes)})"), f"[+{MINUS}-]"
    signed = rf"(?:{sign}?{size}|\({size}\)|{size}-)"
    if not symbol:
        return signed
    before, after = f"[{symbol}]{_SPACE}?", f"{_SPACE}?[{symbol}]"
    forms = [signed + after, rf"\({size}{after}\)"]
    if symbol != "%":
        forms += [before + signed, sign + before + size, rf"\({before}{size}\)"]
    return f"(?:{'|'.join(forms)})"


def doubtful(mark: str) -> str:
    """Give the pattern of the numbers in which this mark could be decimal or group thousands."""
    return f"[^0-9.,]*[1-9][0-9]{{0,2}}[{mark}][0-9]{{3}}(?:[^0-9.,][^.,]*)?"


def changes(mark: str) -> dict[str, str]:
    """Give the replacements, in order, that turn a `dressed` number into a plain one."""
    dropped = f"{other(mark)} '){CURRENCIES}%{APOSTROPHE}{Spelling.SPACES}"
    return dict.fromkeys(dropped, "") | {"(": "-", MINUS: "-", mark: "."}


def other(mark: str) -> str:
    """Give the mark that groups thousands where this one is decimal."""
    return "," if mark == "." else "."


def undress(text: str, mark: str, symbol: str) -> str | None:
    """Rewrite a number that has this decimal mark and symbol in plain notation, if it is one."""
    pattern, table = _compiled(mark, symbol)
    if not pattern.fullmatch(text):
        return None
    digits = text.translate(table)
    return f"-{digits[:-1]}" if digits.endswith("-") else digits


@functools.cache
def _compiled(mark: str, symbol: str) -> tuple[re.Pattern[str], dict[int, str]]:
    return re.compile(dressed(mark, symbol)), str.maketrans(changes(mark))


def _digits(mark: str, whole: str) -> str:
    return f"(?:{whole}(?:[{mark}][0-9]*)?|[{mark}][0-9]+)(?:[eE][+-]?[0-9]+)?"
