"""Turn a caller's question into a plan, and its releases into an answer."""
