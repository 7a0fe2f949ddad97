"""What market partners and portals send."""

from ddd.formats.market import esl, mscons, sdat
from ddd.formats.records import Format

FORMATS = (
    Format("mscons", mscons.recognises, mscons.read),
    Format("sdat-ch", sdat.recognises, sdat.read),
    Format("esl", esl.recognises, esl.read),
)
