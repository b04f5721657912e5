"""One table on a page, with its query, its caveats, its warnings and its charts."""

from __future__ import annotations

from collections.abc import Sequence

import attrs

from subsetdp._page.chart import chart
from subsetdp._page.figures import Figure, Row, text
from subsetdp._page.timeline import in_time, timeline
from subsetdp._parts.protection import Caveat, attributed

_LONG = 25  # A table of more rows scrolls within the page.
_NOISE = "This figure is mostly noise: its range is over twice as wide as the figure itself."


@attrs.frozen(kw_only=True)
class Section:
    """A released table.

    Attributes:
        title: Its heading. By default, the names of its figures and keys.
        question: What was asked, such as the SQL.
        by: The name of each of a row's labels.
        rows: Its rows.
        notes: About the whole table, beside those of its figures.
    """

    title: str = ""
    question: str = ""
    by: Sequence[str]
    rows: Sequence[Row]
    notes: Sequence[str] = ()

    @property
    def names(self) -> list[str]:
        """Of the columns of figures."""
        return list(dict.fromkeys(name for row in self.rows for name in row.figures))

    @property
    def heading(self) -> str:
        """The title, or one that is made from the columns."""
        by = f" by {_listed(self.by)}" if self.by else ""
        return self.title or _listed(self.names or ["Results"]) + by

    def html(self, number: int) -> str:
        """Give all of it but the heading. `number` sets its links apart from the others'."""
        figures = [figure for row in self.rows for figure in row.figures.values()]
        doubts = dict.fromkeys(doubt for figure in figures for doubt in _doubts(figure))
        marks = {doubt: (f"warning-{number}-{n}", n) for n, doubt in enumerate(doubts, 1)}
        said = [
            (f.release.statistic, note) for f in figures for note in (*f.release.notes, *f.covers)
        ]
        said += [(name, note) for note in self.notes for name in self.names or [""]]
        caveats = attributed((pair for pair in said if isinstance(pair[1], Caveat)), self.names)
        notes = attributed((pair for pair in said if not isinstance(pair[1], Caveat)), self.names)

        parts = [f'<p class="caveat">{text(caveat)}</p>' for caveat in caveats]
        if not self.rows:
            parts += ["<p>No group is shown: none was large enough, or met the conditions.</p>"]
        else:
            parts += [*self._charts(), self._table(marks), _warnings(marks, figures)]
        parts += [f"<h3>The query</h3><pre>{text(self.question.strip())}</pre>"] * bool(
            self.question
        )
        if items := "".join(f"<li>{text(note)}</li>" for note in notes):
            parts += [f"<details><summary>Notes on the method</summary><ul>{items}</ul></details>"]
        return "\n".join(parts)

    def _table(self, marks: dict[str, tuple[str, int]]) -> str:
        names = self.names
        head = [f'<th scope="col"><bdi>{text(name)}</bdi></th>' for name in self.by]
        head += [f'<th scope="col" class="figure"><bdi>{text(name)}</bdi></th>' for name in names]
        lines = []
        for row in self.rows:
            cells = [f'<th scope="row">{label}</th>' for label in row.cells]
            cells += [_cell(row.figures[name], marks) for name in names]
            lines.append(f"<tr>{''.join(cells)}</tr>\n")
        is_long = len(lines) > _LONG
        return (
            f'<p class="count">Scroll the table to see all {len(lines):,} rows.</p>' * is_long
            + f'<div class="scroll{" long" * is_long}" tabindex="0"><table>'
            + f"<thead><tr>{''.join(head)}</tr></thead>\n"
            + f"<tbody>{''.join(lines)}</tbody></table></div>"
        )

    def _charts(self) -> list[str]:
        if dated := in_time(self.by, self.rows):
            return [timeline(name, *dated) for name in self.names]
        return [chart(name, self.rows) for name in self.names if len(self.rows) > 1]


def _listed(names: Sequence[str]) -> str:
    return " and ".join(filter(None, [", ".join(names[:-1]), names[-1]]))


def _doubts(figure: Figure) -> tuple[str, ...]:
    return figure.release.warnings or (_NOISE,) * figure.is_doubtful


def _cell(figure: Figure, marks: dict[str, tuple[str, int]]) -> str:
    links = "".join('<a href="#{}">[{}]</a> '.format(*marks[doubt]) for doubt in _doubts(figure))
    opening = '<td class="doubtful">' if links else "<td>"
    return f"{opening}{links}<b>{figure.value}</b> <small>{figure.range}</small></td>"


def _warnings(marks: dict[str, tuple[str, int]], figures: Sequence[Figure]) -> str:
    items = "".join(f'<li id="{name}">{text(doubt)}</li>' for doubt, (name, _) in marks.items())
    count = sum(figure.is_doubtful for figure in figures)
    start = f"<p>Do not rely on the shaded figures, {count:,} of {len(figures):,}.</p>"
    return f"{start}<ol>{items}</ol>" * bool(marks)
