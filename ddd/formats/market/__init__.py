"""What market partners and portals send."""

from ddd.formats.records import Format

FORMATS: tuple[Format, ...] = ()
