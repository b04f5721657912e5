"""The mean of rows that are vectors, accounted in zCDP."""
