"""Describing and checking files, with no database."""
