"""Release a report, and save it as a page or as CSV files."""

from __future__ import annotations

import os
import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import attrs

from subsetdp._arguments import as_confidence, as_seed
from subsetdp._budget.accountant import Accountant
from subsetdp._budget.amounts import Budget
from subsetdp._data.labels import label_of
from subsetdp._page.document import render
from subsetdp._page.figures import Row, as_rows
from subsetdp._page.section import Section
from subsetdp._page.target import page_file
from subsetdp._parts.text_table import as_csv
from subsetdp._report.definition import Definition, files_of
from subsetdp.files import ReadOptions

if TYPE_CHECKING:  # sqlglot is slow to import.
    from subsetdp._sql.shown import Answer


@attrs.frozen(repr=False, eq=False)
class Report:
    """Several tables that were paid for together. All of it is safe to publish.

    Attributes:
        title: As in its file.
        tables: Each table by its title, as `sql` would return it.
        cost: What was charged for all of them.
        unit: The column of persons who are protected, or None if each row is.
        seeded: Whether a seed was used. If so, anyone who knows it can remove the noise.
    """

    title: str
    tables: Mapping[str, Any]
    cost: Budget
    unit: str | None
    seeded: bool
    _queries: Sequence[str]
    _answers: Sequence[Answer]
    _reads: Sequence[str]

    def to_html(
        self, path: str | os.PathLike[str] | None = None, *, confidence: float = 0.95
    ) -> str:
        """Give one self-contained page with every table, and save it if a path is given."""
        level = float(as_confidence(confidence))
        parts = zip(self._answers, self.tables, self._queries, strict=True)
        sections = [section_of(*part, level) for part in parts]
        facts: dict[str, Any] = {"unit": self.unit, "cost": self.cost, "seeded": self.seeded}
        page = render(sections, title=self.title, confidence=level, **facts)
        if path is not None:
            page_file(os.fspath(path), self._reads, "The path")(page)
        return page

    def to_csv(self, folder: str | os.PathLike[str], *, confidence: float = 0.95) -> list[Path]:
        """Save each table in a folder, under a name made from its title, and list the files."""
        level, files = float(as_confidence(confidence)), csv_files(folder, self.tables, self._reads)
        for write, answer in zip(files.values(), self._answers, strict=True):
            write(as_csv(answer.records(level)))
        return list(files)

    def __repr__(self) -> str:
        seeded = ", seeded: not private" * self.seeded
        return f"<Report {self.title!r} of {len(self.tables)} tables ({self.cost}{seeded})>"

    def __str__(self) -> str:
        pairs = zip(self.tables, self._answers, strict=True)
        return "\n\n".join([repr(self), *(f"{title}\n{own.frame(None)}" for title, own in pairs)])


def report(
    path: str | os.PathLike[str],
    *,
    data: object = None,
    accountant: Accountant | None = None,
    seed: int | None = None,
    options: ReadOptions | None = None,
) -> Report:
    """Answer the titled queries of a TOML file for one charge. All are checked before it.

    Privacy: that of `sql` for each table, on shares of the file's epsilon and delta.

    Args:
        path: The file. It has a `title`, its `data`, an `epsilon`, perhaps a `delta` and a `unit`,
            and a `[[table]]` section for each query, with a `title` and its `sql`.
        data: Anything that `sql` takes, in place of the file's data.
        accountant: As for `estimate`.
        seed: As for `estimate`.
        options: As for `sql`.
    """
    from subsetdp._report.running import checked  # sqlglot is slow to import.

    as_seed(seed)
    definition = Definition.load(path, data)
    with checked(definition, options, accountant) as ready:
        answers = ready.release(accountant, seed)
    return report_of(definition, answers, ready.division.cost, ready.unit, seeded=seed is not None)


def report_of(
    definition: Definition,
    answers: Sequence[Answer],
    cost: Budget,
    unit: str | None,
    *,
    seeded: bool,
) -> Report:
    """Gather a report's answers."""
    pairs = zip(definition.entries, answers, strict=True)
    tables = {entry.title: answer.frame(definition.data) for entry, answer in pairs}
    queries, reads = (
        [e.sql for e in definition.entries],
        [*definition.files, *files_of(definition.data)],
    )
    return Report(definition.title, tables, cost, unit, seeded, queries, answers, reads)


def section_of(answer: Answer, title: str, query: str, confidence: float) -> Section:
    """Lay out a query's answer for a page."""
    by = list(answer.labels)
    rows = as_rows(answer.pairs, len(by), confidence)
    if not answer.figures:
        labels = zip(*map(answer.readable, by), strict=True)
        rows = [Row(tuple(map(label_of, row))) for row in labels]
    return Section(title=title, question=query, by=by, rows=rows, notes=answer.notes)


def csv_files(
    folder: str | os.PathLike[str], titles: Iterable[str], reads: Iterable[str | None]
) -> dict[Path, Callable[[str], None]]:
    """Make the folder, check that each table can be saved in it, and give what saves each."""
    place, reads = Path(folder).expanduser(), list(reads)
    try:
        place.mkdir(exist_ok=True)
    except OSError as error:
        raise ValueError(f"The folder {str(place)!r} cannot be made: {error.strerror}.") from None
    files = {}
    for number, title in enumerate(titles, 1):
        words = re.findall(r"[^\W_]+", title.lower())
        file = place / f"{'-'.join([str(number), *words])[:60]}.csv"
        files[file] = page_file(str(file), reads, "The file")
    return files
