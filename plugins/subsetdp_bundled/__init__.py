"""The plugins that ship with subsetdp. They are found by entry point, and are not an API."""
