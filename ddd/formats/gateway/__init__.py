"""What gateways and meters deliver."""

from ddd.formats.gateway import cosem, emh, pem, theben
from ddd.formats.gateway.sml import recordings, signed_values
from ddd.formats.records import Format

FORMATS = (
    Format("cosem-xml", cosem.recognises, cosem.read),
    Format("theben-json", theben.recognises, theben.read),
    Format("emh-json", emh.recognises, emh.read),
    Format("edl40-xml", signed_values.recognises, signed_values.read),
    Format("certificates", pem.recognises, pem.read),
    Format("sml", recordings.recognises, recordings.read),
)
