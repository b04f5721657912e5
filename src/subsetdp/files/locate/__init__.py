"""Find the files that a path stands for, unpack them, and tell their formats."""
