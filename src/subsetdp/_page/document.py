"""The page. It is made from releases and public facts alone, and has no script or link out."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from importlib import resources
from typing import Any

from subsetdp._arguments import show
from subsetdp._budget.amounts import Budget
from subsetdp._page.chart import chart
from subsetdp._page.figures import Figure, Row, as_rows, attributed, text
from subsetdp._parts.release import Release

_POLICY = "default-src 'none'; style-src 'unsafe-inline'"
_LEGEND = "Each bar is an estimate, and the line on it is its range."
_WEAK_EPSILON = 10  # Past this, the odds that the guarantee allows exceed 20,000 to 1.


def render(
    pairs: Iterable[tuple[Any, Release]],
    *,
    by: Sequence[str] = (),
    unit: str | None = None,
    cost: Budget,
    question: str,
    confidence: float = 0.95,
) -> str:
    """Give one self-contained page for what `Query.run` returned.

    Args:
        pairs: Keys, which are tuples if there are several, and their releases.
        by: The name of each part of a key.
        unit: The column of persons, if any.
        cost: What was charged.
        question: What was asked, such as the SQL.
        confidence: The level of the error bars.
    """
    rows = as_rows(pairs, len(by), confidence)
    releases = [figure.release for row in rows for figure in row.figures.values()]
    names = list(dict.fromkeys(release.statistic for release in releases))
    warnings = dict.fromkeys(warning for release in releases for warning in release.warnings)
    marks = {warning: mark for mark, warning in enumerate(warnings, 1)}
    title = text(_listed(names or ["Results"]) + (f" by {_listed(by)}" if by else ""))
    body = [f"<h1>{title}</h1>", *_alerts(any(release.seeded for release in releases), cost)]
    if rows:
        body += [_how_to_read(confidence, flagged=bool(marks)), _table(rows, by, names, marks)]
        body += _warnings(marks)
        body += [f"<h2>Chart</h2><p>{_LEGEND}{' Orange bars have a warning.' * bool(marks)}</p>"]
        body += [chart(name, rows) for name in names]
    else:
        body += ["<p>No group is shown: none was large enough, or met the conditions.</p>"]
    body += [_protection(unit, cost), "<h2>How it was made</h2>", f"<pre>{text(question)}</pre>"]
    body += [_notes(rows)]
    style = resources.files(__package__).joinpath("page.css").read_text(encoding="utf-8")
    return (
        '<!DOCTYPE html>\n<html lang="en"><head><meta charset="utf-8">\n'
        f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}">\n'
        '<meta name="viewport" content="width=device-width, initial-scale=1">\n'
        f"<title>{title}</title>\n<style>\n{style}</style></head>\n<body><main>\n"
        + "\n".join(body)
        + "\n</main></body></html>\n"
    )


def _listed(names: Sequence[str]) -> str:
    return " and ".join(filter(None, [", ".join(names[:-1]), names[-1]]))


def _alerts(seeded: bool, cost: Budget) -> list[str]:
    alerts = []
    if seeded:
        alerts.append(
            "<b>This page is not private.</b> It was made with a seed, which is for tests: "
            "anyone who knows the seed can take the noise out. Do not share it."
        )
    if cost.epsilon > _WEAK_EPSILON:
        alerts.append("<b>The protection is weak.</b> So little noise may not hide anyone.")
    return [f'<p class="alert" role="alert">{alert}</p>' for alert in alerts]


def _how_to_read(confidence: float, *, flagged: bool) -> str:
    return (
        "<p>These figures are estimates: random noise was added on purpose, to protect the people "
        "in the data. Under each is a range that should hold the exact figure "
        f"{100 * confidence:.10g}% of the time. Where two ranges overlap, the difference may be "
        "noise. The ranges say nothing of how well the data stands for anyone who is not in it."
        + " Shaded figures have a warning, which is explained under the table." * flagged
        + "</p>"
    )


def _table(
    rows: Sequence[Row], by: Sequence[str], names: Sequence[str], marks: dict[str, int]
) -> str:
    head = [f'<th scope="col"><bdi>{text(name)}</bdi></th>' for name in by]
    head += [f'<th scope="col" class="figure"><bdi>{text(name)}</bdi></th>' for name in names]
    lines = []
    for row in rows:
        cells = [f'<th scope="row">{label}</th>' for label in row.cells]
        cells += [_cell(row.figures[name], marks) for name in names]
        lines.append(f"<tr>{''.join(cells)}</tr>\n")
    return (
        f'<div class="scroll" tabindex="0"><table><thead><tr>{"".join(head)}</tr></thead>\n'
        f"<tbody>{''.join(lines)}</tbody></table></div>"
    )


def _cell(figure: Figure, marks: dict[str, int]) -> str:
    own = [marks[warning] for warning in figure.release.warnings]
    links = "".join(f'<a href="#warning-{mark}">[{mark}]</a> ' for mark in own)
    opening = '<td class="doubtful">' if own else "<td>"
    return f"{opening}{links}<b>{figure.value}</b> <small>{figure.range}</small></td>"


def _warnings(marks: dict[str, int]) -> list[str]:
    items = (f'<li id="warning-{mark}">{text(warning)}</li>' for warning, mark in marks.items())
    return [f"<h2>Warnings</h2><ol>{''.join(items)}</ol>"] if marks else []


def _protection(unit: str | None, cost: Budget) -> str:
    if unit is None:
        whom = (
            "Each single row of the data. The page would look about the same with or without any "
            "one row. A person who has several rows is protected less."
        )
    else:
        whom = (
            f"Each person, as named by the column <b><bdi>{text(unit)}</bdi></b>, with all their "
            "rows. The page would look about the same with or without any one of them."
        )
    spent = f"<b>epsilon (ε) = {show(cost.epsilon)}</b>"
    meaning = "Epsilon limits how much the page can tell about any one of them: less is safer."
    if cost.delta:
        spent += f" and <b>delta (δ) = {show(cost.delta)}</b>"
        meaning += " Delta is, roughly, the chance that this limit fails."
    return (
        f"<h2>What is protected</h2><p>{whom} This is called differential privacy. It does not "
        "hide what is true of a whole group.</p>\n"
        f"<h2>What was spent</h2><p>The whole page cost {spent} of the data's privacy budget. "
        f"{meaning} Sharing this page costs nothing more. Asking the question again does.</p>"
    )


def _notes(rows: Sequence[Row]) -> str:
    figures = [figure for row in rows for figure in row.figures.values()]
    notes = attributed(
        (figure.release.statistic, note)
        for figure in figures
        for note in (*figure.release.notes, *figure.covers)
    )
    items = "".join(f"<li>{text(note)}</li>" for note in notes)
    return f"<details><summary>Notes for specialists</summary><ul>{items}</ul></details>" * bool(
        items
    )
