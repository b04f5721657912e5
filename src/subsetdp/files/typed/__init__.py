"""Read formats whose columns have types: Parquet, Arrow, relations and survey files."""
