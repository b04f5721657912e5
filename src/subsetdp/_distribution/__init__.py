"""Release a whole distribution, and answer questions from it at no further cost."""
