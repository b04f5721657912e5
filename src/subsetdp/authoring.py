"""Building blocks for writing mechanisms, methods and engines."""

from subsetdp._arguments import as_level, exact
from subsetdp._data.column import Column
from subsetdp._data.grid import Floats, Grid, Integers
from subsetdp._data.groups import Grouping, GroupingEngine, Groups, Label
from subsetdp._data.persons import Persons, Terms
from subsetdp._data.rows import Engine, Rows
from subsetdp._noise.laws import Choice, DiscreteLaplace, Independent, Law, Unimodal
from subsetdp._noise.measure import Measure, from_ordinal, to_ordinal
from subsetdp._noise.random import Randomness
from subsetdp._parts.intervals import ErrorBar, Interval, NoiseBar, RowsBar
from subsetdp._parts.property import Ladder
from subsetdp._parts.recipes import Method, Part, Statistic
from subsetdp._parts.stages import REST, Context, Share, Transformation
from subsetdp._parts.transformations import Clip, Prune, Quantize

__all__ = [
    "REST",
    "Choice",
    "Clip",
    "Column",
    "Context",
    "DiscreteLaplace",
    "Engine",
    "ErrorBar",
    "Floats",
    "Grid",
    "Grouping",
    "GroupingEngine",
    "Groups",
    "Independent",
    "Integers",
    "Interval",
    "Label",
    "Ladder",
    "Law",
    "Measure",
    "Method",
    "NoiseBar",
    "Part",
    "Persons",
    "Prune",
    "Quantize",
    "Randomness",
    "Rows",
    "RowsBar",
    "Share",
    "Statistic",
    "Terms",
    "Transformation",
    "Unimodal",
    "as_level",
    "exact",
    "from_ordinal",
    "to_ordinal",
]
