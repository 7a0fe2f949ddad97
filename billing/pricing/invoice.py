"""What a supplier says it has billed."""

from dataclasses import dataclass
from decimal import Decimal
from typing import NamedTuple

from billing.engine.prices import Currency
from ddd.values.obis import Obis
from ddd.values.periods import Period
from ddd.values.units import Unit

NET, VAT, TOTAL = SUMS = ("net", "vat", "total")
"""The labels of the amounts that are no line."""


class InvoicedQuantity(NamedTuple):
    register: Obis
    quantity: Decimal
    """In `unit`. Its exponent tells to which digit the invoice states it: 12 kWh is 12E3 Wh."""
    unit: Unit


class InvoicedAmount(NamedTuple):
    label: str
    amount: Decimal


@dataclass(frozen=True, slots=True, kw_only=True)
class Figures:
    quantities: tuple[InvoicedQuantity, ...] = ()
    amounts: tuple[InvoicedAmount, ...] = ()
    currency: Currency | None = None
    uses_substitutes: bool = False

    def __bool__(self) -> bool:
        return bool(self.quantities or self.amounts or self.uses_substitutes)


@dataclass(frozen=True, slots=True, kw_only=True)
class Invoice:
    """What a bill file does not say is empty."""

    number: str = ""
    period: Period | None = None
    figures: Figures = Figures()
    supplier_id: str = ""
    usage_point_id: str = ""
    customer_number: str = ""
    replaces: str = ""
    line: int | None = None


def label_key(label: str) -> str:
    """Labels match whatever their case and spacing."""
    return " ".join(label.replace("_", " ").casefold().split())
