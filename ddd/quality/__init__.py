"""Plausibility of the stored readings, and substitute values."""
