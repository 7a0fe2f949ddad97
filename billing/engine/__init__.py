"""Tariff, then a stage for each interval, then registers."""
