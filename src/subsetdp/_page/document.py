"""The page. It is made from releases and public facts alone, and has no script or link out."""

from __future__ import annotations

from collections.abc import Sequence
from importlib import resources

from subsetdp._arguments import show
from subsetdp._budget.amounts import Budget
from subsetdp._budget.cautions import cautions
from subsetdp._page.figures import text
from subsetdp._page.section import Section

_POLICY = "default-src 'none'; style-src 'unsafe-inline'"
_SEEDED = (
    "<b>This page is not private.</b> It was made with a seed, which is for tests: anyone who "
    "knows the seed can take the noise out. Do not share it."
)


def render(
    sections: Sequence[Section],
    *,
    title: str | None = None,
    unit: str | None = None,
    cost: Budget,
    seeded: bool = False,
    confidence: float = 0.95,
) -> str:
    """Give one self-contained page for tables that were paid for together.

    Args:
        sections: The tables.
        title: The page's. By default, that of the first table.
        unit: The column of persons, if any.
        cost: What was charged.
        seeded: Whether a seed was used.
        confidence: The level of the error bars.
    """
    heading = text(title or sections[0].heading)
    alerts = [_SEEDED] * seeded + list(map(text, cautions(cost)))
    body = [f"<h1>{heading}</h1>", *(f'<p class="alert" role="alert">{x}</p>' for x in alerts)]
    body += [_how_to_read(confidence)] * any(section.names for section in sections)
    if sections[2:]:
        links = (
            f'<li><a href="#table-{n}">{text(s.heading)}</a></li>' for n, s in enumerate(sections)
        )
        body += [f"<nav><ol>{''.join(links)}</ol></nav>"]
    for number, section in enumerate(sections):
        own = f"<h2>{text(section.heading)}</h2>" * bool(title)
        body += [f'<section id="table-{number}">{own}\n{section.html(number)}</section>']
    body += [_protection(unit, cost)] * (cost != 0)
    style = resources.files(__package__).joinpath("page.css").read_text(encoding="utf-8")
    return (
        '<!DOCTYPE html>\n<html lang="en"><head><meta charset="utf-8">\n'
        f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}">\n'
        '<meta name="viewport" content="width=device-width, initial-scale=1">\n'
        f"<title>{heading}</title>\n<style>\n{style}</style></head>\n<body><main>\n"
        + "\n".join(body)
        + "\n</main></body></html>\n"
    )


def _how_to_read(confidence: float) -> str:
    return (
        "<p>These figures are estimates: random noise was added on purpose, to protect the people "
        "in the data. Under each is a range that should hold the exact figure "
        f"{100 * confidence:.10g}% of the time. Charts draw it as a line or a band. "
        "Where two ranges overlap, the difference may be noise. The ranges say nothing of how well "
        "the data stands for anyone who is not in it.</p>"
    )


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
    if cost.rho:
        spent, meaning = f"<b>rho (&rho;) = {show(cost.rho)}</b>", meaning.replace("Epsilon", "Rho")
    if cost.delta:
        spent += f" and <b>delta (δ) = {show(cost.delta)}</b>"
        meaning += " Delta is, roughly, the chance that this limit fails."
    return (
        f"<h2>What is protected</h2><p>{whom} This is called differential privacy. It does not "
        "hide what is true of a whole group.</p>\n"
        f"<h2>What was spent</h2><p>The whole page cost {spent} of the data's privacy budget. "
        f"{meaning} Sharing this page costs nothing more. Asking again does.</p>"
    )
