"""A household's period as the bytes that a gateway delivers."""

from ddd.formats import ar2418
from ddd.simulator.household import Household
from ddd.values.periods import Period


def ar2418_delivery(household: Household, period: Period, *, signed: bool = True) -> bytes:
    """VDE-AR-E 2418-6 as a gateway exports it, with certificates and log."""
    return ar2418.write([household.metering(period, signed=signed)], ar2418.Dialect.GATEWAY)
