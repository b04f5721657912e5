"""Turn a SQL query into a table derived row by row, one `Query` on it, and post-processing."""
