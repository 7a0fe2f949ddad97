"""Adds this layer's formats to the one registry. Who needs them reads files through here."""

from billing.notations import price_files
from ddd.formats import registry
from ddd.formats.registry import read

__all__ = ["read"]

for _format in price_files.FORMATS:
    registry.register(_format)
