"""Find what plugins provide."""
