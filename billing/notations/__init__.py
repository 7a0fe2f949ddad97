"""Tariff files to the tariff model and back."""
