"""Simulated gateways with a test PKI, for the demo, the tests and trying an installation."""

from ddd.simulator.deliveries import ar2418_delivery
from ddd.simulator.household import Household
from ddd.simulator.pki import Pki

__all__ = ["Household", "Pki", "ar2418_delivery"]
