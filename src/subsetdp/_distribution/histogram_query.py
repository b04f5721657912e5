"""Turn a request for histograms into a `Query`, and its releases into histograms."""

from __future__ import annotations

import contextlib
import functools
import itertools
import math
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import attrs
import numpy as np

from subsetdp._arguments import LIMIT
from subsetdp._data.grid import Floats
from subsetdp._data.labels import label_of
from subsetdp._distribution.bins import BINS, as_bins
from subsetdp._distribution.histograms import Histogram, histogram_of
from subsetdp._distribution.released import Distribution, histograms
from subsetdp._parts.release import Release
from subsetdp._plugins.registry import get_statistic
from subsetdp._query.query import Query
from subsetdp._run.source import as_by, as_keys

_FOR_NUMBERS = ("bounds", "resolution", "per_unit")


def within(release: Release) -> Distribution:
    """Take the distribution from its release."""
    found: Distribution = release.steps[-1].outputs["distribution"]
    return found


@contextlib.contextmanager
def hint_for_text(hint: str) -> Iterator[None]:
    """Add a hint to a reader's complaint that the column is not of numbers."""
    try:
        yield
    except (TypeError, ValueError) as error:
        if "not a number" in str(error) or "real numbers" in str(error):
            error.add_note(hint)
        raise


def for_bins(bins: Any) -> Any:
    """Check bins, and give the statistic that serves them best."""
    asked = as_bins(bins)
    edges = None if isinstance(asked, int) else np.unique(asked.clip(-LIMIT, LIMIT))
    return get_statistic("distribution", edges=edges)


@attrs.frozen
class HistogramQuery:
    """Histograms of a column, in each group. `histogram` explains the arguments.

    Privacy: all of it is read from one `Query`'s releases.

    Attributes:
        settings: The further arguments of that `Query`.
    """

    column: str | None
    bins: Any
    categories: bool | tuple[Any, ...]
    by: str | tuple[str, ...] | None = attrs.field(converter=as_by)
    keys: tuple[Any, ...] | None = attrs.field(converter=as_keys)
    settings: dict[str, Any]

    @classmethod
    def of(
        cls,
        column: str | None,
        bins: Any,
        categories: bool | Iterable[Any],
        by: Any,
        keys: Iterable[Any] | None,
        **settings: Any,
    ) -> HistogramQuery:
        """Read the arguments. Without groups, `keys` and `delta` can only be for categories."""
        if by is None and keys is not None and isinstance(categories, bool):
            categories, keys = keys, None
        if isinstance(categories, str | bytes) or not isinstance(categories, bool | Iterable):
            raise TypeError("categories must be True, or a list like ['north', 'south'].")
        listed = categories if isinstance(categories, bool) else as_keys(categories)
        is_implied = by is None and settings.get("delta") is not None
        return cls(column, bins, listed or is_implied, by, keys, settings)

    @property
    def names(self) -> tuple[str, ...]:
        """The columns that make the groups."""
        return (self.by,) if isinstance(self.by, str) else self.by or ()

    def query(self) -> Query:
        """Ask for a distribution in each group, or for a count of each category in each."""
        if not self.categories:
            statistic = for_bins(self.bins)
            return Query(statistic, self.column, by=self.by, keys=self.keys, **self.settings)
        unused = [name for name in _FOR_NUMBERS if self.settings.get(name) is not None]
        if unused := unused + ["bins"] * (self.bins is not BINS):
            raise ValueError(f"{unused[0]} is for numbers, not categories. Leave it out.")
        if self.column is None:
            raise ValueError("Name the column that has the categories, with column.")
        keys = None
        if isinstance(self.categories, tuple) and (self.keys or not self.by):
            groups = [self._parts(key) for key in self.keys] if self.keys else [()]
            keys = [(*group, key) for group, key in itertools.product(groups, self.categories)]
        elif self.settings.get("delta") is None:
            raise ValueError(
                "Which categories and groups exist is private. List them as categories and keys, "
                "or give delta (such as 1e-6) to choose them privately."
            )
        if not self.by:
            listed = keys and tuple(key for (key,) in keys)
            return Query("count", by=self.column, keys=listed, **self.settings)
        return Query("count", by=(*self.names, self.column), keys=keys, **self.settings)

    def read(self, pairs: Sequence[tuple[Any, Release]], *, seeded: bool) -> dict[Any, Histogram]:
        """Give each group's histogram under its key, which is None if there are no groups."""
        if not self.categories:
            found = histograms([within(r) for _, r in pairs], self.bins) if pairs else []
            return dict(zip((key for key, _ in pairs), found, strict=True))
        groups = self.keys and {tuple(map(label_of, self._parts(key))) for key in self.keys}
        kinds = isinstance(self.categories, tuple) and set(map(label_of, self.categories))
        counts: dict[Any, dict[Any, Release]] = {}
        for parts, release in pairs:
            *group, key = parts if self.by else [parts]
            is_listed = not groups or tuple(map(label_of, group)) in groups
            if is_listed and (not kinds or label_of(key) in kinds):
                name = tuple(group) if isinstance(self.by, tuple) else next(iter(group), None)
                counts.setdefault(name, {})[key] = release
        if not (counts or self.by):
            return {None: self._nothing(seeded=seeded)}
        return {name: _of_categories(own) for name, own in counts.items()}

    def _parts(self, key: Any) -> tuple[Any, ...]:
        return (
            tuple(key) if isinstance(self.by, tuple) and isinstance(key, tuple | list) else (key,)
        )

    def _nothing(self, *, seeded: bool) -> Histogram:
        warning = "No category was large enough to be shown. Raise epsilon, or list the categories."
        cost, pair = self.query().cost, (np.zeros(0, np.int64), np.zeros(0, object))
        said = Release(
            value=0,
            statistic="count",
            method="",
            cost=cost,
            warnings=(warning,),
            seeded=seeded,
            unit=self.settings.get("unit"),
        )
        return histogram_of(pair, [], functools.partial(_bars_of_counts, []), [said])


def _of_categories(counts: dict[Any, Release]) -> Histogram:
    """Gather a group's counts. Each warning names the categories that it is about."""
    keys, releases = np.fromiter(counts, object, len(counts)), list(counts.values())
    values = np.array([round(release.value) for release in releases], np.int64)
    labels = [label_of(key) or "(missing)" for key in counts]
    bars = functools.partial(_bars_of_counts, releases)
    found = histogram_of((values, keys), labels, bars, releases)
    warned = [
        [label for label, r in zip(labels, releases, strict=True) if text in r.warnings]
        for text in found.warnings
    ]
    found.warnings = tuple(map("{}: {}".format, map(", ".join, warned), found.warnings))
    return found


def _bars_of_counts(releases: list[Release], confidence: float) -> tuple[Floats, Floats]:
    bars = [release.interval(confidence) for release in releases]
    ends = np.array([(bar.low, bar.high) if bar else (0, math.inf) for bar in bars], float)
    return ends.reshape(-1, 2)[:, 0], ends.reshape(-1, 2)[:, 1]
