"""Green Button: NAESB ESPI resources in an Atom feed."""

from ddd.formats.greenbutton.reader import read, recognises

__all__ = ["read", "recognises"]
