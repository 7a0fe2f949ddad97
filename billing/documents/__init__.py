"""Which documents are due, building them, and their versions."""
