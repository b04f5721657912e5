"""Write releases as one HTML page for readers who are not specialists."""
