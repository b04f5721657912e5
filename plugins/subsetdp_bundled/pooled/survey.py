"""Look at the table as a whole: one value of each person, and how the groups differ."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from fractions import Fraction
from typing import Any

import attrs
import numpy as np

import subsetdp as sdp
from subsetdp.authoring import (
    Column,
    Context,
    DiscreteLaplace,
    Law,
    PerGroup,
    Pool,
    TableMechanism,
    Terms,
)
from subsetdp_bundled.pooled.budget_shares import When, always, only
from subsetdp_bundled.pooled.outputs import (
    CENTRE,
    COUNT,
    COUNT_NOISE,
    DOUBT,
    SCALE,
    SIZE_NOISE,
    SIZES,
    UNLIKE,
    Output,
)

# How much knowing a person's group must tell of their bin to call groups unlike, from 0 to 1. Its
# own search costs a small group more, so that must differ more.
_DIFFERS, _DIFFERS_AT = (0.5, 0.16), (150, 700)
_MANY, _LEAST_TRUST = 5, 0.3  # Groups, to judge their sizes' spread; and the most to shrink it by.
_SKEWING = 0.25  # With this part of the persons in unlike groups, the table speaks for no group.


@attrs.frozen
class Pooled(TableMechanism):
    """Run a column's mechanism on one value of each person, whatever their group.

    A warning becomes the output `doubt`, since groups that search for themselves do not share it.

    Privacy: that of the mechanism, as a person is one row of that column.
    """

    mechanism: sdp.Mechanism

    @property
    def needs(self) -> tuple[str, ...]:
        """The mechanism's."""
        return self.mechanism.needs

    @property
    def gives(self) -> tuple[str, ...] | None:
        """The mechanism's."""
        return self.mechanism.gives

    @property
    def bounded_range(self) -> bool:
        """The mechanism's."""
        return self.mechanism.bounded_range

    def check(self, context: Context) -> None:
        """Refuse what a column's pipeline would refuse."""
        self.mechanism.check(context)
        if not self.cost(context.epsilon, context) <= context.epsilon:
            raise ValueError(
                f"{type(self.mechanism).__name__} declares a cost above the epsilon it is given. "
                "Pooled needs a pure epsilon-DP mechanism that stays within its share."
            )

    def cost(self, epsilon: Fraction, context: Context) -> sdp.Budget:
        """Declare the mechanism's cost."""
        return self.mechanism.cost(epsilon)

    def law(self, pool: Pool, epsilon: Fraction, context: Context) -> Law:
        """Give the mechanism's law."""
        return self.mechanism.law(pool.sample, epsilon, context)

    def interpret(self, draw: Any, epsilon: Fraction, context: Context) -> Mapping[str, Any]:
        """Give its outputs."""
        outputs = dict(self.mechanism.interpret(draw, epsilon, context))
        warning, note = outputs.pop("warning", None), outputs.pop("note", None)
        return outputs | ({DOUBT: warning or note} if warning or note else {})


def pooled(stages: list[sdp.Stage], when: When = always) -> list[sdp.Stage]:
    """Turn a column's stages into table-wide ones."""
    return [
        sdp.Stage(stage.name, Pooled(stage.action), only(when, stage.share))
        for stage in stages
        if isinstance(stage.action, sdp.Mechanism)
    ]


@attrs.frozen
class CountPersons(TableMechanism):
    """Release the number of persons whose terms are not all zero.

    A count that the query's plan has given stays, unless this one is under half of it.

    Privacy: epsilon-DP. A person moves it by at most 1, and the noise has scale 1 / epsilon.

    Attributes:
        terms: Gives the terms.
        output: What to release it as.
    """

    terms: Callable[[Context], Terms] = attrs.field(repr=False)
    output: Output[float] = COUNT

    @property
    def gives(self) -> tuple[str, ...]:
        """The count."""
        return self.output, COUNT_NOISE

    def law(self, pool: Pool, epsilon: Fraction, context: Context) -> Law:
        """Centre the noise on the count."""
        return DiscreteLaplace([nonzero(pool.norms(self.terms(context))).count()], 1 / epsilon)

    def interpret(self, draw: Any, epsilon: Fraction, context: Context) -> Mapping[str, Any]:
        """Report the draw as it is."""
        is_planned = COUNT.given(context) and not (
            COUNT_NOISE.given(context) or context.layout.done
        )
        if is_planned and draw[0] > COUNT.of(context) / 2:
            return {}
        return {self.output: draw[0], COUNT_NOISE: float(1 / epsilon)}


def nonzero(norms: Column) -> Column:
    """Drop the persons who give nothing. They say nothing of the others' size."""
    return norms.keep(1e-290, math.inf)


@attrs.frozen
class Survey(TableMechanism):
    """Release each group's persons in four bins about the table's centre.

    It gives their `sizes`, and which groups are `unlike` the table, by where their persons lie.

    Privacy: epsilon-DP. A person gives one value, so moves one count by 1, and each count has
    noise of scale 1 / epsilon.

    Attributes:
        tolerance: Scales how much groups may differ and still be alike.
    """

    tolerance: float = 1.0
    needs = (CENTRE, SCALE)
    gives = (SIZES, SIZE_NOISE, UNLIKE)

    def law(self, pool: Pool, epsilon: Fraction, context: Context) -> Law:
        """Centre the noise on the counts."""
        centre, reach = CENTRE.of(context), 1.4 * SCALE.of(context)

        def bins(column: Column) -> list[int]:
            below, at_most = column.ranks([centre - reach, centre, centre + reach])
            edges = [0, int(below[0]), int(at_most[1]), int(at_most[2]), column.count()]
            return [edges[i + 1] - edges[i] for i in range(4)]

        return DiscreteLaplace([n for counts in pool.each(bins) for n in counts], 1 / epsilon)

    def interpret(self, draw: Any, epsilon: Fraction, context: Context) -> Mapping[str, Any]:
        """Compare each group with the table. A difference must stand clear of the noise."""
        counts, noise = np.array(draw, float).reshape(-1, 4), float(1 / epsilon)
        sizes, whole = counts.sum(axis=1), np.maximum(counts.sum(axis=0), noise)
        gaps = counts - sizes[:, None] * whole / whole.sum()
        # Squares, less what noise alone adds to them, can be summed over many small groups.
        squares, weights = (gaps**2).sum(axis=1) - 6.5 * noise**2, sizes**2 - 8 * noise**2
        most = max(1 - ((whole / whole.sum()) ** 2).sum(), 0.2)
        far = (
            self.tolerance * most * np.interp(sizes * float(context.epsilon), _DIFFERS_AT, _DIFFERS)
        )
        doubt = 10 * noise**2 * math.sqrt(len(sizes))
        all_differ = squares.sum() - doubt > far * max(weights.sum(), 0)
        differs = squares > np.maximum(far * weights, ((4 + math.log(len(sizes))) * noise) ** 2)
        all_differ |= sizes[differs].sum() > _SKEWING * sizes.sum() > 0
        return {
            SIZES: PerGroup(sizes.tolist()),
            SIZE_NOISE: math.sqrt(8) * noise,
            UNLIKE: PerGroup((differs | all_differ).tolist()),
        }


@attrs.frozen
class Sizes(TableMechanism):
    """Count each group's persons again, and average that with the survey's `sizes`.

    Privacy: epsilon-DP. A person gives one value, so moves one count by 1.
    """

    needs = (SIZES, SIZE_NOISE)
    gives = (SIZES, SIZE_NOISE)

    def law(self, pool: Pool, epsilon: Fraction, context: Context) -> Law:
        """Centre the noise on the counts."""
        return DiscreteLaplace(pool.each(Column.count), 1 / epsilon)

    def interpret(self, draw: Any, epsilon: Fraction, context: Context) -> Mapping[str, Any]:
        """Weigh the two by their precision. Sizes that differ mostly by noise move closer."""
        old, new = SIZE_NOISE.of(context) ** -2, float(epsilon) ** 2 / 2
        sizes = (np.array(SIZES.of(context)) * old + np.array(draw, float) * new) / (old + new)
        noise = (old + new) ** -0.5
        spread = max(float(sizes.std()), noise)
        trust = max(1 - (noise / spread) ** 2, _LEAST_TRUST) if len(sizes) > _MANY else 1
        sizes = sizes.mean() + trust * (sizes - sizes.mean())
        return {SIZES: PerGroup(sizes.tolist()), SIZE_NOISE: noise * math.sqrt(trust)}
