"""Read Stata, SPSS and SAS files, with their value labels and declared missing codes."""

import codecs
import datetime
import warnings
from collections.abc import Iterable, Iterator
from typing import Any

from subsetdp._data.kinds import Kind
from subsetdp._data.labels import label_of
from subsetdp.files.grid import Row
from subsetdp.files.locate.formats import reader
from subsetdp.files.locate.sources import Format, Source
from subsetdp.files.names import positions
from subsetdp.files.request import Request, Role
from subsetdp.files.text.decoding import ENCODING_ADVICE
from subsetdp.files.typed.calendars import Calendar, calendar

READERS = {
    Format.STATA: "read_dta",
    Format.SPSS: "read_sav",
    Format.SPSS_PORTABLE: "read_por",
    Format.SAS: "read_sas7bdat",
    Format.SAS_TRANSPORT: "read_xport",
}
_ICONV = {"mac-roman": "macintosh", "utf-8-sig": "utf-8"}  # The reader goes by iconv's names.


def read_survey(source: Source, request: Request) -> Iterator[Row]:
    """Give the wanted cells of each row. Only keys take their labels, which persons may share."""
    about, names = _describe(source, request)
    table, about = _read(source, request, usecols=list({*names}) or about.column_names[:1])
    columns = []
    for name, (_, role) in zip(names, request.columns, strict=True):
        cells, labels = table[name], about.variable_value_labels.get(name)
        if convert := _calendar(source, about, name):
            cells = list(_converted(source, name, cells, convert, request))
        elif labels and role is Role.KEY and not request.options.codes:
            request.note(f"the keys in {name!r} are its value labels. For its codes, pass --codes.")
            cells = [labels.get(cell, cell) for cell in cells]
        columns.append(cells)
    return enumerate(zip(*columns or table.values(), strict=True), 1)


def column_names(source: Source, request: Request) -> list[str]:
    """List all the columns."""
    return list(_describe(source, request)[0].column_names)


def declared_kinds(source: Source, request: Request) -> list[Kind]:
    """Give the wanted columns' types."""
    about, names = _describe(source, request)
    kinds = []
    for name in names:
        if convert := _calendar(source, about, name):
            kinds.append(Kind.CLOCK if isinstance(convert(0), datetime.time) else Kind.TIME)
        else:
            kinds.append(Kind.TEXT if _is_text(about, name) else Kind.NUMBER)
    return kinds


def _describe(source: Source, request: Request) -> tuple[Any, list[str]]:
    _, about = _read(source, request, metadataonly=True)
    return about, [about.column_names[at] for at in positions(source, about.column_names, request)]


def _is_text(about: Any, name: str) -> bool:
    return bool(about.readstat_variable_types[name] == "string")


def _calendar(source: Source, about: Any, name: str) -> Calendar | None:
    shown = about.original_variable_types.get(name)
    return None if _is_text(about, name) else calendar(source.format, shown)


def _converted(
    source: Source, name: str, cells: Iterable[Any], convert: Calendar, request: Request
) -> Iterator[object]:
    for row, cell in enumerate(cells, 1):
        spelt = label_of(cell)
        try:
            yield None if spelt is None or request.missing.matches(spelt) else convert(cell)
        except (OverflowError, ValueError):
            if not request.options_for(name).drop_invalid:
                raise source.error(
                    f"column {name!r} has a date that is out of range, outside the years 1 to "
                    "9999. Correct it, or pass --drop-invalid to treat it as missing.",
                    row,
                ) from None
            yield None


def _read(source: Source, request: Request, **options: Any) -> Any:
    read = getattr(reader(source, "pyreadstat", "formats"), READERS[source.format])
    if request.options.encoding and source.format is not Format.SPSS_PORTABLE:
        name = codecs.lookup(request.options.encoding).name
        options["encoding"] = _ICONV.get(name, name.replace("euc_", "euc-"))
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            return read(
                str(source.path), output_format="dict", disable_datetime_conversion=True, **options
            )
    except Exception as error:  # Its errors share no base class, and may quote a cell.
        if "encoding" in options and "unsupported character set" in str(error):
            raise source.error(
                f"{source.format.value} cannot be read as {request.options.encoding}. "
                + ENCODING_ADVICE
            ) from None
        raise source.error(
            f"this is {source.format.value} that is damaged, or whose text does not decode. "
            + ENCODING_ADVICE
        ) from None
