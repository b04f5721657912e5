"""Building blocks for writing mechanisms, methods and engines."""

from subsetdp._arguments import as_level, exact
from subsetdp._data.column import Column
from subsetdp._data.grid import Floats, Grid, Integers
from subsetdp._data.groups import Grouping, GroupingEngine, Groups, Label
from subsetdp._data.persons import Persons, Terms
from subsetdp._data.pool import Pool
from subsetdp._data.rows import Engine, Rows
from subsetdp._noise.laws import (
    Choice,
    DiscreteGaussian,
    DiscreteLaplace,
    Independent,
    Law,
    Unimodal,
)
from subsetdp._noise.measure import Measure, from_ordinal, to_ordinal
from subsetdp._noise.random import Randomness
from subsetdp._parts.intervals import BothBars, ErrorBar, Interval, NoiseBar, RowsBar
from subsetdp._parts.property import Ladder
from subsetdp._parts.protection import Caveat
from subsetdp._parts.recipes import Method, Part, Statistic
from subsetdp._parts.stages import REST, Context, Layout, Share, Transformation
from subsetdp._parts.tables import EachGroup, PerGroup, TableMechanism
from subsetdp._parts.transformations import Clip, Prune, Quantize
from subsetdp.files.scan import group_locally
from subsetdp.files.scratch import private_folder

__all__ = [
    "REST",
    "BothBars",
    "Caveat",
    "Choice",
    "Clip",
    "Column",
    "Context",
    "DiscreteGaussian",
    "DiscreteLaplace",
    "EachGroup",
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
    "Layout",
    "Measure",
    "Method",
    "NoiseBar",
    "Part",
    "PerGroup",
    "Persons",
    "Pool",
    "Prune",
    "Quantize",
    "Randomness",
    "Rows",
    "RowsBar",
    "Share",
    "Statistic",
    "TableMechanism",
    "Terms",
    "Transformation",
    "Unimodal",
    "as_level",
    "exact",
    "from_ordinal",
    "group_locally",
    "private_folder",
    "to_ordinal",
]
