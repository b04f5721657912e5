"""Say what a value, a key and a person are, and what an engine must answer about them."""
