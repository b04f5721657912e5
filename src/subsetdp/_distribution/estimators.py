"""Release a distribution or a histogram in one call."""

from __future__ import annotations

import os
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, Unpack, overload

from numpy.typing import ArrayLike

from subsetdp._arguments import Number
from subsetdp._distribution.bins import BINS
from subsetdp._distribution.histogram_query import HistogramQuery, for_bins, hint_for_text, within
from subsetdp._distribution.histograms import Histogram
from subsetdp._distribution.released import Distribution
from subsetdp._plugins.registry import get_statistic
from subsetdp._query.estimators import Options, releases_of


def distribution(data: object, **options: Unpack[Options]) -> Distribution:
    """Release a column's whole distribution for one charge. It needs no bounds and no bins.

    The keywords are those of `estimate`; `epsilon` is required. A `resolution` says what the rows
    are multiples of, which is otherwise looked for.
    """
    return within(releases_of(data, get_statistic("distribution"), **options)[0])


@overload
def histogram(
    data: object,
    bins: int | ArrayLike = BINS,
    *,
    categories: bool | Iterable[Any] = False,
    by: None = None,
    keys: Iterable[Any] | None = None,
    delta: Number | None = None,
    **options: Unpack[Options],
) -> Histogram: ...
@overload
def histogram(
    data: object,
    bins: int | ArrayLike = BINS,
    *,
    categories: bool | Iterable[Any] = False,
    by: str | Sequence[str],
    keys: Iterable[Any] | None = None,
    delta: Number | None = None,
    **options: Unpack[Options],
) -> dict[Any, Histogram]: ...
def histogram(
    data: object,
    bins: int | ArrayLike = BINS,
    *,
    categories: bool | Iterable[Any] = False,
    by: str | Sequence[str] | None = None,
    keys: Iterable[Any] | None = None,
    delta: Number | None = None,
    **options: Unpack[Options],
) -> Histogram | dict[Any, Histogram]:
    """Release (counts, edges), as `numpy.histogram` gives. Other keywords are as for `estimate`.

    The result also has `labels`, `interval()` for each bin's error bar, `cost`, `warnings`, `notes`
    and the `distribution` that it was read from.

    Args:
        data: As for `estimate`.
        bins: A number of equal bins. By default there are 20, or one for each integer if those are
            few. Or a list of edges that are known without the data: then all of epsilon goes to
            the counts, and rows outside the edges are in no bin.
        categories: For a column of text, its values as far as they are known without the data, or
            True to choose them privately with `delta`. Their keys then stand in for the edges.
        by: The column to group by, or a list of them. The result is then a dict with a histogram
            for each group. Histograms of numbers all have the same bins.
        keys: The groups, as for `Query`. Without `by`, the categories.
        delta: Chooses the groups and categories that are not listed. Without `by`, it implies
            that the column has categories.
    """
    if categories is False and by is None and keys is None and delta is None:
        with hint_for_text("For a column of text, list its categories, or give delta."):
            return within(releases_of(data, for_bins(bins), **options)[0]).histogram(bins)
    settings: dict[str, Any] = dict(options)
    running = {name: settings.pop(name, None) for name in ("accountant", "seed", "engine")}
    column = settings.pop("column", None)
    if column is None and by is None and not isinstance(data, str | os.PathLike | Mapping):
        data, column = {"value": data}, "value"
    asked = HistogramQuery.of(column, bins, categories, by, keys, delta=delta, **settings)
    found = asked.read(asked.query().run(data, **running), seeded=running["seed"] is not None)
    return found[None] if by is None else found
