"""Stored readings, log entries and certificates."""
