"""The data service: what was measured, and who may see it."""
