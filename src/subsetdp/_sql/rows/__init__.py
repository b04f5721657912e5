"""Give expressions their types, and write them as SQL that no row can make fail."""
