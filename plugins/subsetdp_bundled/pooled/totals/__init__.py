"""Counts, sums and means of whole persons, from totals that are split by the persons' sizes."""
