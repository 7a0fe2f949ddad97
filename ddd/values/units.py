"""Service kinds and units, with ESPI's codes, and exact scaling."""

from decimal import Decimal
from enum import IntEnum


class Unit(IntEnum):
    NONE = 0
    AMPERE = 5
    DEGREE = 9
    CELSIUS = 23
    SECOND = 27
    VOLT = 29
    JOULE = 31
    HERTZ = 33
    WATT = 38
    PASCAL = 39
    CUBIC_METRE = 42
    VOLT_AMPERE = 61
    VAR = 63
    POWER_FACTOR = 65
    VOLT_SQUARED = 67
    AMPERE_SQUARED = 69
    VOLT_AMPERE_HOUR = 71
    WATT_HOUR = 72
    VAR_HOUR = 73
    AMPERE_HOUR = 106
    CUBIC_FOOT = 119
    CUBIC_FOOT_PER_HOUR = 122
    CUBIC_METRE_PER_HOUR = 125
    US_GALLON = 128
    US_GALLON_PER_HOUR = 129
    IMPERIAL_GALLON = 130
    BTU = 132
    LITRE = 134
    THERM = 169

    @property
    def symbol(self) -> str:
        return _SYMBOLS[self]

    @property
    def accumulates(self) -> bool:
        """Whether the difference of two readings is a quantity, as for energy but not power."""
        return self in _ACCUMULATING


_SYMBOLS = {
    Unit.NONE: "",
    Unit.AMPERE: "A",
    Unit.DEGREE: "°",
    Unit.CELSIUS: "°C",
    Unit.SECOND: "s",
    Unit.VOLT: "V",
    Unit.JOULE: "J",
    Unit.HERTZ: "Hz",
    Unit.WATT: "W",
    Unit.PASCAL: "Pa",
    Unit.CUBIC_METRE: "m³",
    Unit.VOLT_AMPERE: "VA",
    Unit.VAR: "var",
    Unit.POWER_FACTOR: "cos φ",
    Unit.VOLT_SQUARED: "V²",
    Unit.AMPERE_SQUARED: "A²",
    Unit.VOLT_AMPERE_HOUR: "VAh",
    Unit.WATT_HOUR: "Wh",
    Unit.VAR_HOUR: "varh",
    Unit.AMPERE_HOUR: "Ah",
    Unit.CUBIC_FOOT: "ft³",
    Unit.CUBIC_FOOT_PER_HOUR: "ft³/h",
    Unit.CUBIC_METRE_PER_HOUR: "m³/h",
    Unit.US_GALLON: "gal",
    Unit.US_GALLON_PER_HOUR: "gal/h",
    Unit.IMPERIAL_GALLON: "imp gal",
    Unit.BTU: "BTU",
    Unit.LITRE: "l",
    Unit.THERM: "therm",
}
_ACCUMULATING = {
    Unit.SECOND,
    Unit.JOULE,
    Unit.CUBIC_METRE,
    Unit.VOLT_AMPERE_HOUR,
    Unit.WATT_HOUR,
    Unit.VAR_HOUR,
    Unit.AMPERE_HOUR,
    Unit.CUBIC_FOOT,
    Unit.US_GALLON,
    Unit.IMPERIAL_GALLON,
    Unit.BTU,
    Unit.LITRE,
    Unit.THERM,
}


class ServiceKind(IntEnum):
    ELECTRICITY = 0
    GAS = 1
    WATER = 2
    PRESSURE = 4
    HEAT = 5
    COLD = 6
    COMMUNICATION = 7
    TIME = 8

    @property
    def units(self) -> tuple[Unit, ...]:
        """The units in which this service is usually billed."""
        return _BILLED_IN[self]


_BILLED_IN = {
    ServiceKind.ELECTRICITY: (Unit.WATT_HOUR, Unit.VAR_HOUR, Unit.VOLT_AMPERE_HOUR),
    ServiceKind.GAS: (Unit.CUBIC_METRE, Unit.CUBIC_FOOT, Unit.WATT_HOUR, Unit.JOULE),
    ServiceKind.WATER: (Unit.CUBIC_METRE, Unit.LITRE, Unit.CUBIC_FOOT, Unit.US_GALLON),
    ServiceKind.PRESSURE: (Unit.PASCAL,),
    ServiceKind.HEAT: (Unit.WATT_HOUR, Unit.JOULE, Unit.CUBIC_METRE),
    ServiceKind.COLD: (Unit.WATT_HOUR, Unit.JOULE, Unit.CUBIC_METRE),
    ServiceKind.COMMUNICATION: (Unit.NONE, Unit.SECOND),
    ServiceKind.TIME: (Unit.SECOND,),
}


def scaled(value: int, exponent: int) -> Decimal:
    """value × 10^exponent. Built from text, which no decimal context can round."""
    return Decimal(f"{value}E{exponent}")


def format_quantity(quantity: Decimal) -> str:
    """Plain digits with no exponent and no trailing zeros."""
    text = f"{quantity:f}"
    return text.rstrip("0").rstrip(".") if "." in text else text
