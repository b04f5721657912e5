"""Read Stata, SPSS and SAS files, with their value labels and declared missing codes."""

import warnings
from collections.abc import Iterator
from typing import Any

from subsetdp.files.grid import Row
from subsetdp.files.locate.formats import reader
from subsetdp.files.locate.sources import Format, Source
from subsetdp.files.names import positions
from subsetdp.files.request import Request, Role
from subsetdp.files.text.decoding import ENCODING_ADVICE

READERS = {
    Format.STATA: "read_dta",
    Format.SPSS: "read_sav",
    Format.SPSS_PORTABLE: "read_por",
    Format.SAS: "read_sas7bdat",
    Format.SAS_TRANSPORT: "read_xport",
}


def read_survey(source: Source, request: Request) -> Iterator[Row]:
    """Give the wanted cells of each row. Only keys take their labels, which persons may share."""
    _, about = _read(source, request, metadataonly=True)
    names = [about.column_names[at] for at in positions(source, about.column_names, request)]
    table, about = _read(source, request, usecols=list({*names}) or about.column_names[:1])
    columns = []
    for name, (_, role) in zip(names, request.columns, strict=True):
        cells, labels = table[name], about.variable_value_labels.get(name)
        if labels and role is Role.KEY and not request.options.codes:
            request.note(f"the keys in {name!r} are its value labels. For its codes, pass --codes.")
            cells = [labels.get(cell, cell) for cell in cells]
        columns.append(cells)
    return enumerate(zip(*columns or table.values(), strict=True), 1)


def _read(source: Source, request: Request, **options: Any) -> Any:
    read = getattr(reader(source, "pyreadstat", "formats"), READERS[source.format])
    if request.options.encoding and source.format is not Format.SPSS_PORTABLE:
        options["encoding"] = request.options.encoding
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            return read(str(source.path), output_format="dict", **options)
    except Exception:  # Its errors share no base class, and may quote a cell.
        raise source.error(
            f"this is {source.format.value} that is damaged, or whose text does not decode. "
            + ENCODING_ADVICE
        ) from None
