"""Engines that answer a pipeline's questions where the data lives."""

from collections.abc import Callable

import subsetdp as sdp
from subsetdp.authoring import Engine
from subsetdp_bundled.engines.duck import DuckDBEngine
from subsetdp_bundled.engines.spark import SparkEngine


@sdp.hookimpl
def subsetdp_engines() -> dict[str, Callable[[], Engine]]:
    """Register the engines. Neither imports its backend until it opens some data."""
    return {"duckdb": DuckDBEngine, "spark": SparkEngine}
