"""Namespaces and codes of the format."""

from ddd.values.readings import Detail

VDE = "http://vde.de/AR_2418-6.xsd"
ESPI = "http://naesb.org/espi"
EXTENSION = "urn:datendienst:if3dcon:1"
"""Our own, for what the schema lacks."""

DELTA_DATA = 4
"""ESPI's accumulation behaviour of values that are quantities, not meter readings."""

INT48 = range(-(2**47), 2**47 + 1)
SCALERS = range(-12, 13)

HEX_DETAILS = {"meterSig": Detail.METER_SIGNATURE, "signature": Detail.SIGNATURE}
