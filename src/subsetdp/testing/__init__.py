"""Checks for plugin authors. Each raises `AssertionError` with a counterexample.

They are seeded, need no test framework, and run on made-up rows. Their messages show those rows,
so never give them private data. Passing is evidence, not a proof.
"""

from subsetdp.testing._engine import check_engine
from subsetdp.testing._persons import check_query
from subsetdp.testing._property import check_property
from subsetdp.testing._replay import check_pipeline
from subsetdp.testing._stages import check_mechanism, check_transformation

__all__ = [
    "check_engine",
    "check_mechanism",
    "check_pipeline",
    "check_property",
    "check_query",
    "check_transformation",
]
