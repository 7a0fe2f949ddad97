"""What market partners and portals send."""

from ddd.formats.market import cells, esl, mscons, sdat, table
from ddd.formats.records import Format

FORMATS = (
    Format("mscons", mscons.recognises, mscons.read),
    Format("sdat-ch", sdat.recognises, sdat.read),
    Format("esl", esl.recognises, esl.read),
    Format("table", cells.looks_like_table, table.read),  # last, as it takes any delimited text
)
