"""Check the arguments of functions that must be constants."""

from __future__ import annotations

from subsetdp._sql.tree import Node, refusal

LONGEST_PATTERN = 1000
"""A search takes time in proportion to its text's length times its pattern's."""


def whole(node: Node, function: str, least: int, most: int) -> int:
    """Read a whole number."""
    if node.op != "number" or node.detail % 1 or not least <= node.detail <= most:
        raise refusal(
            f"This argument of {function}", f"Give a whole number from {least} to {most}."
        )
    return int(node.detail)


def quoted(node: Node, function: str, least: int = 0) -> str:
    """Read a short text."""
    if node.op != "text" or not least <= len(node.detail) <= LONGEST_PATTERN:
        raise refusal(
            f"This argument of {function}",
            f"Quote a text of {least} to {LONGEST_PATTERN:,} characters.",
        )
    return str(node.detail)
