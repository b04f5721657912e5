"""Find how far the rows reach from the centre, and so the interval to clip them to."""

from __future__ import annotations

from collections.abc import Mapping
from fractions import Fraction
from typing import Any

import attrs
import numpy as np

import subsetdp as sdp
from subsetdp.authoring import Choice, Column, Context, Floats, Independent, Law, Share
from subsetdp_bundled.auto.centre import centre_stages, sized

# Scales are the centre's size times 2 to these powers, which reach every magnitude.
_POWERS = np.concatenate([np.arange(-1024, -64, 16), np.arange(-64, 80), np.arange(80, 1024, 16)])
_NO_SCALE = 8.0
_TIGHT = 16  # Bounds within this many times the centre's size are probably meant.

# Radii are the scale times 2 to these powers: dense where most columns end, and sparse beyond.
_OCTAVES = np.concatenate([np.arange(0, 5, 1 / 8), np.arange(5, 12, 1 / 4), np.arange(12, 64)])
_LIKELY_EDGE = 8.0


def _size(context: Context) -> float:
    """Guess the rows' magnitude before looking at their spread. Flags make 1 a good guess."""
    return abs(float(context.noisy["centre"])) or 1.0


def _scale_prior(powers: Floats) -> Floats:
    """Favour scales a little under the centre's size. Too large a one costs far more accuracy."""
    above = np.clip(powers + 1, 0, 64)
    masses: Floats = np.maximum(np.maximum(4**-above, 2 ** (-8 - above / 2)), 2.0**-30)
    return masses / np.maximum(-2 - powers, 1) ** 1.5


_SCALE_MASSES = _scale_prior(_POWERS.astype(float))


@attrs.frozen
class Scale(sdp.Mechanism):
    """Release, within a factor of 2, the median distance of the rows that differ from the centre.

    Where such rows are too few to outweigh the prior, it mostly gives up in a harmless way: with
    the caller's bounds if they look tight, and otherwise with a scale of 0, which is `flat`.

    Privacy: epsilon-DP for adding or removing one row. Of m such rows, let k(r) lie within r of
    the centre. The loss of the range (a, b] is max(2 k(a) - m, m - 2 k(b)), which one row moves by
    at most 1, and the weight is exp(-epsilon * loss / 2).
    """

    def law(self, column: Column, epsilon: Fraction, context: Context) -> Law:
        """Weigh the ranges between consecutive scales."""
        scales, masses = self._candidates(context)
        centre = context.noisy["centre"]
        edges = np.concatenate([centre - scales, centre + scales])
        below, at_most = column.clip(*context.limits).ranks(edges)
        within = at_most[len(scales) :] - below[: len(scales)]
        within -= within[0]
        untied = column.count() - int(at_most[0] - below[0])
        leads = 2 * np.append(within, untied) - untied
        return Choice(masses.tolist(), np.maximum(leads[:-1], -leads[1:]).tolist(), epsilon / 2)

    def interpret(self, draw: Any, epsilon: Fraction, context: Context) -> Mapping[str, Any]:
        """Give the range's lower end, and the interval that holds if no radii are drawn."""
        scales, _ = self._candidates(context)
        centre = context.noisy["centre"]
        low, high = context.limits if draw == len(scales) - 1 else (centre, centre)
        return {"scale": float(scales[draw]), "flat": draw == 0, "low": low, "high": high}

    def _candidates(self, context: Context) -> tuple[Floats, Floats]:
        """List the scales, from 0 to the distance of the farther limit, and their masses."""
        centre, size = context.noisy["centre"], _size(context)
        reach = max(context.limits[1] - centre, centre - context.limits[0])
        with np.errstate(over="ignore", under="ignore"):
            scales = np.ldexp(size, _POWERS)
        usable = (scales > max(abs(centre) * 2**-54, 1e-300)) & (scales < reach)
        tight = context.bounds is not None and reach <= _TIGHT * size
        first, last = (_NO_SCALE / 64, _NO_SCALE) if tight else (_NO_SCALE, _SCALE_MASSES[-1])
        return (
            np.concatenate([[0], scales[usable], [reach]]),
            np.concatenate([[first], _SCALE_MASSES[usable], [last]]),
        )


@attrs.frozen
class Radii(sdp.Mechanism):
    """Release `low` and `high`, one on each side of the centre, with few rows beyond them.

    The prior pulls each end inwards and every row beyond it pushes it out. The pull is strong
    near the scale, where light tails end, and weakens with distance, so as to follow heavy ones.

    Privacy: epsilon-DP for adding or removing one row. An end has weight exp(-epsilon * k), for k
    rows strictly beyond it. An added row lowers weights, and so their total, by a factor between
    1 and exp(epsilon). It does so for one end only, as it lies on one side of the centre.
    """

    def law(self, column: Column, epsilon: Fraction, context: Context) -> Law:
        """Weigh each end's candidates by the rows beyond them."""
        (lows, low_masses), (highs, high_masses) = (self._ends(s, context) for s in (-1, 1))
        below, at_most = column.clip(*context.limits).ranks(np.concatenate([lows, highs]))
        above = column.count() - at_most[len(lows) :]
        return Independent(
            [
                Choice(low_masses.tolist(), below[: len(lows)].tolist(), epsilon),
                Choice(high_masses.tolist(), above.tolist(), epsilon),
            ]
        )

    def interpret(self, draw: Any, epsilon: Fraction, context: Context) -> Mapping[str, Any]:
        """Give the two ends."""
        low, high = (self._ends(s, context)[0][i] for s, i in zip((-1, 1), draw, strict=True))
        return {"low": float(low), "high": float(high)}

    def _ends(self, side: int, context: Context) -> tuple[Floats, Floats]:
        """List one side's candidates, from the centre outwards, and their masses."""
        with np.errstate(over="ignore"):
            radii = context.noisy["scale"] * _STRETCHES
            ends = context.noisy["centre"] + side * radii
        least, most = context.limits
        # Rows often stop at the caller's bound, at zero, or at 1 in the case of flags.
        likely = (radii == _size(context)) | (ends <= least) | (ends >= most)
        masses = np.where(likely, _LIKELY_EDGE * _RADIUS_MASSES, _RADIUS_MASSES)
        return np.minimum(np.maximum(ends, least), most), masses


_STRETCHES = np.append(0, 2**_OCTAVES)
_RADIUS_MASSES = np.append(
    1, 2 ** (-1.5 * _OCTAVES) * (1 + _OCTAVES / 4) ** -15 * np.gradient(_OCTAVES) * 8
)


def _radii_share(context: Context) -> float:
    searching = not context.noisy["flat"] and context.interval[0] == context.interval[1]
    return 0.23 * float(context.remaining) if searching else 0.0


def interval_stages() -> list[sdp.Stage]:
    """Assemble the stages that find `low` and `high`."""
    return [
        *centre_stages(),
        sdp.Stage("scale", Scale(), sized(30, "1/5", rows="untied")),
        sdp.Stage("scale again", Scale(), sized(120, "1/5", rows="untied", only_if="flat")),
        sdp.Stage("radii", Radii(), Share("23% of the rest", _radii_share, Fraction(1, 4))),
    ]
