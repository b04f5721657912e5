"""Choose one way of reading for a whole column of dates, or complain."""

import re
from collections import Counter
from collections.abc import Iterable

from subsetdp._data.labels import Spelling
from subsetdp.files.dates import forms
from subsetdp.files.dates.forms import DAY, Form
from subsetdp.files.request import Request

_MISSING = re.compile(Spelling.MISSING)
_ORDERS = {Form.DAY_FIRST, Form.MONTH_FIRST, Form.YEAR_FIRST}
_ISO = re.compile("[0-9]{4}-[0-9]{2}-[0-9]{2}")


class MisfitError(Exception):
    """A cell that does not fit its column. Whoever knows its row makes the complaint."""

    def __init__(self, label: str, problem: str) -> None:
        super().__init__(problem)
        self.label = label


class Dates:
    """Read one column's labels as dates, or as times of day.

    Privacy: a column is accepted only if all the forms that fit every cell read it alike. More rows
    can only rule forms out. So a row can cause or end a refusal, but it never changes how the rest
    of an accepted column is read. Nor may a few rows settle the form of many: those with one
    reading must outnumber those with several.
    """

    def __init__(self, name: str, request: Request, *, clock: bool = False) -> None:
        """Start a column. As a `clock`, it takes bare times too, and drops any date."""
        self._name, self._request, self._clock = name, request, clock
        self._options = request.options_for(name)

    def read(self, counts: Iterable[tuple[str, int]]) -> dict[str, int]:
        """Give the microseconds of each label that is not missing, given how many rows have it."""
        known: dict[str, int] = {}
        doubtful: dict[str, dict[Form, int]] = {}
        possible, rows = set(Form) - {Form.PLAIN}, Counter[bool]()
        for label, count in counts:
            readings = self._readings(label)
            if Form.PLAIN in readings:
                known[label] = readings[Form.PLAIN]
            elif readings:
                doubtful[label] = readings
                possible &= readings.keys()
                if len(set(readings.values())) > 1 or len(readings) == 1:
                    rows[len(readings) == 1] += count
                if not possible:
                    raise self._misfit(
                        label,
                        "writes its dates in several ways, as in 31/12/2024 and 12/31/2024. "
                        "Correct them, or pass --day-first, --month-first or --date-format with "
                        "--drop-invalid.",
                    )
        for label, readings in doubtful.items():
            settled = len({readings[form] for form in possible}) == 1 and rows[True] > rows[False]
            if len(set(readings.values())) > 1 and not settled:
                raise self._misfit(label, _AMBIGUOUS[bool(possible & _ORDERS)])
            known[label] = readings[min(possible, key=list(Form).index)]
        if doubtful and len(possible) == 1 and not self._options.date_format:
            self._note(f"has its dates written {possible.pop().value}.")
        return known

    def _readings(self, label: str) -> dict[Form, int]:
        if _MISSING.fullmatch(label):
            return {}
        found = self._dates(label)
        if self._clock:
            found = {form: moment % DAY for form, moment in found.items()}
            for clock in (forms.time_of_day(label), forms.fraction_of_day(label)):
                found = found if clock is None else {Form.PLAIN: clock}
            if len(set(found.values())) == 1 and found.keys() <= _ORDERS:
                found = {Form.PLAIN: found.popitem()[1]}
        what = "a time" if self._clock else "a date"
        if not (found or self._options.drop_invalid):
            raise self._misfit(
                label,
                f"has a cell that is not {what} in a known form. If it means 'missing', pass it to "
                "--na, or pass --drop-invalid for all such cells. Name another form with "
                "--date-format, as in '%d.%m.%Y'. For text, use CAST(... AS VARCHAR).",
            )
        if not found:
            self._note(f"has cells that are not {what}. They are read as missing.")
        return found

    def _dates(self, label: str) -> dict[Form, int]:
        pattern, day_first = self._options.date_format, self._options.day_first
        if pattern and not _ISO.match(label):  # Typed cells are spelt in ISO, whatever the format.
            moment = forms.by_format(label, pattern)
            return {} if moment is None else {Form.PLAIN: moment}
        found = forms.written(label)
        if found and not self._clock and forms.has_short_year(label):
            self._note("has years of two digits, which are read as 1930 to 2029.")
        if day_first is not None and found.keys() & _ORDERS:
            form = Form.DAY_FIRST if day_first else Form.MONTH_FIRST
            return {Form.PLAIN: found[form]} if form in found else {}
        return found or forms.numeric(label)

    def _misfit(self, label: str, problem: str) -> MisfitError:
        return MisfitError(label, f"column {self._name!r} {problem}")

    def _note(self, text: str) -> None:
        self._request.note(f"column {self._name!r} {text}")


_AMBIGUOUS = {
    True: "has dates whose day and month could be swapped, as in 04/03/2024. Pass --day-first or "
    "--month-first, or name the form with --date-format.",
    False: "has numbers that could be dates in several ways. Name the way with --date-format: "
    f"{', '.join(forms.COUNTS)}, or a pattern such as %Y%m%d.",
}
