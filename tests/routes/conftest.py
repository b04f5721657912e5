from engines.conftest import engine, spark

__all__ = ["engine", "spark"]
