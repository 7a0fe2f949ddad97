"""Simulated gateways with a test PKI, for the demo, the tests and trying an installation."""

from ddd.simulator.deliveries import ar2418_delivery, cms_delivery, cosem_delivery
from ddd.simulator.household import Household
from ddd.simulator.pki import Pki
from ddd.simulator.sealing import ContentCipher

__all__ = ["ContentCipher", "Household", "Pki", "ar2418_delivery", "cms_delivery", "cosem_delivery"]
