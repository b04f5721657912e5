"""The stages that lead to a distribution, and how they divide epsilon."""

from __future__ import annotations

from fractions import Fraction

import attrs

import subsetdp as sdp
from subsetdp.authoring import REST, Context, Share
from subsetdp_bundled.auto.centre import centre_stages
from subsetdp_bundled.auto.quantile import counting_stages
from subsetdp_bundled.auto.shares import sized, strength
from subsetdp_bundled.distribution.rounds import Final, Refine, Survey
from subsetdp_bundled.distribution.spacing import Spacing
from subsetdp_bundled.distribution.ties import Ties

# Each is epsilon times rows wanted, within a least and a most part of the whole. They were tuned on
# the "tuning" columns of benchmarks/distribution.py.
_SURVEY = 110, 0.12, 0.4
_TIES = 3000, 0.02, 0.06
_SPACING = 20, 0.005, 0.06
_REFINE = Fraction(1, 5)

# The rows times epsilon from which a stage gains more than it costs.
_TIES_FROM, _REFINE_FROM, _SPACING_FROM = 1500, 30_000, 150


@attrs.frozen
class _From:
    least: int

    def __call__(self, context: Context) -> bool:
        return strength(context) >= self.least


def _refining(context: Context) -> Fraction:
    return context.epsilon * (strength(context) >= _REFINE_FROM)


def stages(context: Context, last: sdp.Mechanism | None = None) -> list[sdp.Stage]:
    """Find a centre, see where the rows lie about it, and count them there, by `last` if given."""
    few = "unless rows are few"
    spacing = sized(*_SPACING, _From(_SPACING_FROM), few, "untied")
    refine = Share(f"{_REFINE} of epsilon if rows abound", _refining, _REFINE, needs=("count",))
    return [
        counting_stages()[0],
        *centre_stages(),
        sdp.Stage("survey", Survey(), sized(*_SURVEY, _From(0), "for any rows")),
        sdp.Stage("ties", Ties(), sized(*_TIES, _From(_TIES_FROM), few)),
        sdp.Stage("refine", Refine(), refine),
        *([] if context.resolution else [sdp.Stage("spacing", Spacing(), spacing)]),
        sdp.Stage("estimate", last or Final(), REST),
    ]
