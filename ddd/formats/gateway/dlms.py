"""What COSEM, SML and the makers' JSON take from DLMS: unit codes and the names of things."""

from ddd.values.messages import Message
from ddd.values.obis import Obis
from ddd.values.units import Unit

UNITS = {
    7: Unit.SECOND,
    8: Unit.DEGREE,
    9: Unit.CELSIUS,
    13: Unit.CUBIC_METRE,
    15: Unit.CUBIC_METRE_PER_HOUR,
    19: Unit.LITRE,
    23: Unit.PASCAL,
    25: Unit.JOULE,
    27: Unit.WATT,
    28: Unit.VOLT_AMPERE,
    29: Unit.VAR,
    30: Unit.WATT_HOUR,
    31: Unit.VOLT_AMPERE_HOUR,
    32: Unit.VAR_HOUR,
    33: Unit.AMPERE,
    35: Unit.VOLT,
    44: Unit.HERTZ,
    255: Unit.NONE,
}
UNIT_CODES = {unit: code for code, unit in UNITS.items()}

# The second code is the volume corrected for temperature and pressure.
UNITS |= {14: Unit.CUBIC_METRE, 16: Unit.CUBIC_METRE_PER_HOUR}

LOGICAL_NAME_FORM = Message("a logical name, such as 0100010800ff.1abc0012345678.sm")


def logical_name(obis: Obis, device_id: str) -> str:
    return f"{obis.hex}.{device_id}.sm"


def split_logical_name(name: str) -> tuple[Obis, str]:
    """The OBIS code and the device of `<12 hex digits>.<device>.sm`."""
    code, _, rest = name.partition(".")
    device = rest[:-3] if rest.lower().endswith(".sm") else rest
    if not 0 < len(device) <= 64 or not name.isprintable():
        raise ValueError(f"not a logical name: {name!r}")
    return Obis.parse(code), device


def gateway_named(common_name: str) -> str:
    """The id in a certificate's `<gateway id>.SMGW`, or nothing."""
    device, role, *_suffix = [*common_name.split("."), ""]
    return device if role.upper() == "SMGW" and len(device) <= 32 and device.isprintable() else ""
