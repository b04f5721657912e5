"""Reports of several queries, and pages for any result."""
