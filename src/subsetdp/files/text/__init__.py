"""Read delimited text and JSON."""
