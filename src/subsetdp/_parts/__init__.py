"""Define what releases are built from, and what they return."""
