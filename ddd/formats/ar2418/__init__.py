"""VDE-AR-E 2418-6, the published form of IF_3D_CON."""

from ddd.formats.ar2418.extras import math_operation
from ddd.formats.ar2418.reader import read, recognises
from ddd.formats.ar2418.writer import Dialect, write

__all__ = ["Dialect", "math_operation", "read", "recognises", "write"]
