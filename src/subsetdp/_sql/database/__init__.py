"""Several tables: where they are kept, and whose their rows are."""
