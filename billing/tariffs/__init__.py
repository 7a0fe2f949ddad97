"""Stored tariffs, their assignment to contracts, and bills."""
