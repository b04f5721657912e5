"""What a column or an expression holds."""

import enum


class Kind(enum.Enum):
    """A type, with what messages call it. A date is the moment at which its day begins."""

    NUMBER = "a number"
    TEXT = "text"
    TRUTH = "a condition"
    TIME = "a date"
    CLOCK = "a time of day"
