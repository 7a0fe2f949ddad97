"""From a gas meter's cubic metres to energy (DVGW G 685)."""

from decimal import Decimal
from typing import NamedTuple


class GasFactors(NamedTuple):
    calorific_value: Decimal
    """In kWh/m³."""
    state_number: Decimal

    @property
    def watt_hours_per_cubic_metre(self) -> Decimal:
        return self.calorific_value * self.state_number * 1000
