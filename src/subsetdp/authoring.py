"""Building blocks for writing mechanisms, methods and engines."""

from subsetdp._arguments import as_level, exact
from subsetdp._column import Column
from subsetdp._grid import Floats, Grid, Integers
from subsetdp._intervals import ErrorBar, Interval, NoiseBar, RowsBar
from subsetdp._laws import Choice, DiscreteLaplace, Independent, Law, Unimodal
from subsetdp._measure import Measure, from_ordinal, to_ordinal
from subsetdp._property import Ladder
from subsetdp._random import Randomness
from subsetdp._rows import Engine, Rows
from subsetdp._stages import REST, Context, Method, Share, Transformation
from subsetdp._transformations import Clip, Prune, Quantize
from subsetdp.tables.groups import Grouping, GroupingEngine, Groups, Label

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
    "Prune",
    "Quantize",
    "Randomness",
    "Rows",
    "RowsBar",
    "Share",
    "Transformation",
    "Unimodal",
    "as_level",
    "exact",
    "from_ordinal",
    "to_ordinal",
]
