"""Namespaces, codes and list names of the format."""

from ddd.values.identifiers import normalise_device_id
from ddd.values.readings import Detail
from ddd.values.series import COMPUTED_HERE, Origin

VDE = "http://vde.de/AR_2418-6.xsd"
ESPI = "http://naesb.org/espi"
EXTENSION = "urn:datendienst:if3dcon:1"
"""Our own, for what the schema lacks."""

DELTA_DATA = 4
"""ESPI's accumulation behaviour of values that are quantities, not meter readings."""

DEFAULT_QUALITY = "ReadingType/defaultQuality"

INT16 = range(-(2**15), 2**15)
INT48 = range(-(2**47), 2**47 + 1)
SCALERS = range(-12, 13)

HEX_DETAILS = {"meterSig": Detail.METER_SIGNATURE, "signature": Detail.SIGNATURE}
READING_EXTRAS = {"cost": INT48, "consumptionTier": INT16, "tou": INT16, "cpp": INT16}


def origin_by_name(logical_name: str, meter_id: str) -> Origin:
    """An original list is named `<OBIS>.<meter id>.sm`."""
    parts = logical_name.split(".")
    if len(parts) == 3 and normalise_device_id(parts[1]) == normalise_device_id(meter_id):
        return Origin.ORIGINAL
    return Origin.COMPUTED if parts[1:2] == [COMPUTED_HERE] else Origin.DERIVED


OWN_TEXT_DETAILS = {
    "signatureLayout": Detail.SIGNATURE_LAYOUT,
    "secondsIndex": Detail.SECONDS_INDEX,
}
OWN_HEX_DETAILS = {"signedData": Detail.SIGNED_DATA}
"""In a reading's extension. Our verdict is written there too, but never read: it proves nothing."""
