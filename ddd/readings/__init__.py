"""Stored readings with their verdicts, and log entries."""
