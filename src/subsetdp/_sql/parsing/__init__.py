"""Turn the text of a query into trees of listed operations, and refuse all else."""
