"""The saved form of a distribution. A change to its meaning needs a new version and a fixture."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from subsetdp._arguments import as_bounds, as_resolution, positive, show
from subsetdp._budget.amounts import Budget

_FORMAT, _VERSION = "subsetdp-distribution", 1
_CELLS = ("lows", "counts", "weights")
_TEXTS = ("warnings", "notes")
_MOST_ROWS = 2.0**64
_MOST_NOISES = 1e6  # A fitted weight holds the noise of many cells, but never this much.


def written(fields: Mapping[str, Any]) -> dict[str, Any]:
    """Give a distribution's fields as plain values. Fractions are text, so that they stay exact."""
    cost, spacing = fields["cost"], fields["spacing"]
    return {
        "format": _FORMAT,
        "version": _VERSION,
        "epsilon": float(cost.epsilon),
        "cost": {"epsilon": show(cost.epsilon), "delta": show(cost.delta)},
        "seeded": fields["seeded"],
        "spacing": spacing and show(spacing),
        "reach": list(fields["reach"]),
        "noise": fields["noise"],
        **{name: list(fields[name]) for name in (*_TEXTS, *_CELLS)},
    }


def read(values: Mapping[str, Any]) -> dict[str, Any]:
    """Check plain values, and give a distribution's fields."""
    if not isinstance(values, Mapping) or values.get("format") != _FORMAT:
        raise ValueError("This is not a saved distribution. Give one from to_dict or save.")
    if values.get("version") != _VERSION:
        raise ValueError(
            f"This distribution has format version {values.get('version')!r}, and only {_VERSION} "
            "can be read. Upgrade subsetdp."
        )
    try:
        return _fields(values)
    except (KeyError, TypeError, ValueError, OverflowError) as error:
        fault = f"It has no {error}." if isinstance(error, KeyError) else error
        raise ValueError(f"This saved distribution is damaged, so restore it. {fault}") from None


def _fields(values: Mapping[str, Any]) -> dict[str, Any]:
    if len({len(values[name]) for name in _CELLS}) > 1:
        raise ValueError("lows, counts and weights must be equally long.")
    cells = np.array([values[name] for name in _CELLS], np.float64)
    lows, _, weights = cells
    if cells.ndim != 2 or not (cells.size and np.isfinite(cells).all()):
        raise ValueError("lows, counts and weights must be lists of finite numbers.")
    if (lows[:-1] >= lows[1:]).any() or (weights < 0).any():
        raise ValueError("lows must increase, and weights cannot be negative.")
    texts = {name: values[name] for name in _TEXTS}
    if not all(isinstance(t, list) and all(isinstance(s, str) for s in t) for t in texts.values()):
        raise ValueError("warnings and notes must be lists of text.")
    if not isinstance(values["seeded"], bool):
        raise ValueError("seeded must be true or false.")
    cost = Budget(positive(values["cost"]["epsilon"], "epsilon"), values["cost"]["delta"])
    noise = float(positive(values["noise"], "noise"))
    if not 1 - 1e-9 <= noise * cost.epsilon <= _MOST_ROWS:
        raise ValueError("Its noise is not one that its epsilon can give.")
    if abs(cells[1:]).max() > _MOST_ROWS + _MOST_NOISES * noise:
        raise ValueError("counts and weights are larger than any table or its noise could be.")
    return {
        **dict(zip(_CELLS, cells, strict=True)),
        **{name: tuple(lines) for name, lines in texts.items()},
        "noise": noise,
        "spacing": as_resolution(values["spacing"]),
        "reach": as_bounds(list(values["reach"])),
        "cost": cost,
        "seeded": values["seeded"],
    }
