"""The result of tariffing, and what goes into it."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from decimal import MAX_PREC, Context, Decimal
from typing import NamedTuple

from billing.engine.errata import Bookings
from billing.engine.tariff import Tariff
from ddd.values.messages import InputError, Message
from ddd.values.obis import Obis
from ddd.values.periods import Period
from ddd.values.series import Series
from ddd.values.units import Unit

_EXACT = Context(prec=MAX_PREC)


class Phase(NamedTuple):
    """A stretch of the period under one tariff. Without one, there is only register 0."""

    period: Period
    tariff: Tariff | None


@dataclass(slots=True, eq=False)
class Registers:
    quantities: dict[Obis, Decimal] = field(default_factory=dict)
    units: dict[Obis, Unit] = field(default_factory=dict)
    covered: list[Period] = field(default_factory=list)
    """What the readings span. The quantities are for this time."""
    bookings: list[tuple[Series, Bookings]] = field(default_factory=list)
    warnings: list[Message] = field(default_factory=list)
    faults: list[InputError] = field(default_factory=list)
    """Why the quantities are not those of the bill. A caller that needs them must refuse."""

    def add(self, obis: Obis, quantity: Decimal, unit: Unit) -> None:
        self.quantities[obis] = _EXACT.add(self.quantities.get(obis, Decimal(0)), quantity)
        self.units[obis] = unit

    def include(self, other: "Registers") -> None:
        for obis, quantity in other.quantities.items():
            self.add(obis, quantity, other.units[obis])
        self.covered += other.covered
        self.bookings += other.bookings
        self.warnings += other.warnings
        self.faults += other.faults

    def warn_if_partial(self, subject: Message, period: Period, covered: Iterable[Period]) -> None:
        if missing := period.without(covered):
            self.warnings.append(
                Message(
                    "The readings for {subject} cover only part of the period. Missing: {missing}.",
                    subject=subject,
                    missing="; ".join(map(str, missing)),
                )
            )
