"""Read the columns that a query needs from files, frames or Spark."""
