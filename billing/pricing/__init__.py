"""Registers and prices to money, and the verdict on an invoice."""
