"""When a register's energy was used, as far as the readings tell.

Between two readings, energy is taken to flow evenly. That matters only where an advance spans a
change of price.
"""

from dataclasses import dataclass
from decimal import Decimal
from fractions import Fraction
from typing import Self

import numpy as np

from billing.engine import errata
from billing.engine.errata import Bookings, Reason
from billing.engine.registers import Registers
from billing.engine.timeline import Timeline
from billing.pricing.exact import dot
from ddd.values.clock import END_OF_TIME, Int64s
from ddd.values.obis import TOTAL_REGISTER, Obis
from ddd.values.periods import Period, hull
from ddd.values.readings import Flags
from ddd.values.series import Series, exact_sum


@dataclass(frozen=True, slots=True, eq=False)
class Advances:
    start: Int64s
    end: Int64s
    amount: Int64s
    exponent: int

    @classmethod
    def at_once(cls, quantity: Decimal, period: Period) -> Self:
        exponent = int(quantity.as_tuple().exponent)
        amount = int(quantity.scaleb(-exponent))
        return cls(np.array([period.start]), np.array([period.end]), np.array([amount]), exponent)

    def __len__(self) -> int:
        return len(self.start)

    def __getitem__(self, rows: Flags) -> "Advances":
        if rows.all():
            return self
        return Advances(self.start[rows], self.end[rows], self.amount[rows], self.exponent)

    @property
    def total(self) -> Fraction:
        return exact_sum(self.amount) * self._unit

    @property
    def _unit(self) -> Fraction:
        return Fraction(10) ** self.exponent

    def touching(self, period: Period) -> "Advances":
        return self[(self.end > period.start) & (self.start < period.end)]

    def reach_beyond(self, period: Period) -> Flags:
        return (self.start < period.start) | (self.end > period.end)

    def quantity_in(self, period: Period) -> Fraction:
        """Of advances that all touch the period."""
        is_cut = self.reach_beyond(period)
        cut = self[is_cut]
        seconds = np.minimum(cut.end, period.end) - np.maximum(cut.start, period.start)
        return self.total - cut.total + cut._spread(seconds)

    def cost_in(self, period: Period, *, prices: Int64s, since: int, step: int) -> Fraction:
        """Σ quantity × price, where `prices` has one for each `step` seconds from `since`."""
        is_spread = self.span_several(step) | self.reach_beyond(period)
        plain, spread = self[~is_spread], self[is_spread]
        cost = dot(plain.amount, prices[(plain.start - since) // step]) * self._unit
        if len(spread):
            edges = np.clip([spread.start, spread.end], period.start, period.end) - since
            row, rest = np.divmod(edges, step)
            padded = np.append(prices, 0)
            price_seconds = (np.cumsum(padded) - padded)[row] * step + padded[row] * rest
            cost += spread._spread(price_seconds[1] - price_seconds[0])
        return cost

    def span_several(self, step: int) -> Flags:
        return self.start // step != (self.end - 1) // step

    def _spread(self, weight: Int64s) -> Fraction:
        """Σ amount × weight ÷ duration, with one division for each duration that occurs."""
        seconds = self.end - self.start
        total = Fraction()
        for duration in np.unique(seconds).tolist():
            rows = seconds == duration
            total += Fraction(dot(self.amount[rows], weight[rows]), duration)
        return total * self._unit


def advances_of(registers: Registers, obis: Obis) -> list[Advances]:
    """One entry for each meter. A gateway's own register is one advance over all its time."""
    found = []
    for series, booked in registers.bookings:
        if series.obis.quantity == obis.quantity and series.obis.register == TOTAL_REGISTER:
            bookings = _in_detail(series, booked)
            every = Advances(bookings.start, bookings.end, bookings.amount, bookings.exponent)
            is_total = obis.register == TOTAL_REGISTER
            found.append(every if is_total else every[bookings.register == obis.register])
    quantity = registers.quantities[obis]
    if found and sum(advances.total for advances in found) == Fraction(quantity):
        return found
    return [Advances.at_once(quantity, hull(registers.covered))]


def _in_detail(series: Series, bookings: Bookings) -> Bookings:
    """End minus start needs no reading between them, but a change of price can use one."""
    if len(bookings) != 1 or bookings.reason[0] != Reason.END_MINUS_START:
        return bookings
    timeline = Timeline.constant(bookings.covered.start, int(bookings.register[0]))
    detail = errata.book(
        series, timeline=timeline, window=bookings.covered, fatal_since=END_OF_TIME
    )
    is_same = detail.exponent == bookings.exponent and detail.totals() == bookings.totals()
    return detail if is_same else bookings
