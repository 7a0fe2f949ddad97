"""When a register's energy was used, as far as the readings tell.

Between two readings, energy is taken to flow evenly. That matters only where an advance spans a
change of price.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from decimal import Decimal
from fractions import Fraction
from typing import Self

import numpy as np

from billing.engine import errata
from billing.engine.errata import Bookings, Reason
from billing.engine.inputs import quantity_of
from billing.engine.registers import Registers
from billing.engine.timeline import Timeline
from billing.pricing.exact import dot
from ddd.values.clock import END_OF_TIME, Int64s
from ddd.values.obis import TOTAL_REGISTER, Obis
from ddd.values.periods import Period, hull
from ddd.values.readings import Flags
from ddd.values.series import Origin, Series, exact_sum

_OF_THE_STAGE = {
    Reason.GAP_OVER_CHANGE: Reason.GAP_IN_STAGE,
    Reason.LOAD_UNKNOWN: Reason.GAP_IN_STAGE,
    Reason.CHANGE_BETWEEN_READINGS: Reason.IN_STAGE,
    Reason.END_MINUS_START: Reason.IN_STAGE,
}
_OWN_REASON = np.array([_OF_THE_STAGE.get(reason, reason) for reason in Reason], dtype=np.int64)
"""For each reason, what is left of it when the tariff's stages are taken away."""


@dataclass(frozen=True, slots=True, eq=False)
class Advances:
    start: Int64s
    end: Int64s
    amount: Int64s
    exponent: int

    @classmethod
    def of(cls, bookings: Bookings) -> Self:
        return cls(bookings.start, bookings.end, bookings.amount, bookings.exponent)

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
        return np.not_equal(self.start // step, (self.end - 1) // step)

    def _spread(self, weight: Int64s) -> Fraction:
        """Σ amount × weight ÷ duration, with one division for each duration that occurs."""
        seconds = self.end - self.start
        total = Fraction()
        for duration in np.unique(seconds).tolist():
            rows = seconds == duration
            total += Fraction(dot(self.amount[rows], weight[rows]), duration)
        return total * self._unit


def advances_of(registers: Registers, obis: Obis, lists: Sequence[Series]) -> list[Advances]:
    """One entry for each meter, from the first source that adds up to the register."""
    quantity, period = registers.quantities[obis], hull(registers.covered)
    own_lists = (
        errata.advances(series, window=period, fatal_since=END_OF_TIME)
        for series in lists
        if series.obis == obis and series.is_meter_register and series.origin is not Origin.COMPUTED
    )
    for source in (_booked(registers, obis.quantity, obis.register), own_lists):
        found = [Advances.of(bookings) for bookings in source]
        if found and sum(advances.total for advances in found) == Fraction(quantity):
            return found
    return [Advances.at_once(quantity, period)]


def rebooked(registers: Registers, quantity: Obis, timeline: Timeline) -> list[Bookings]:
    """The same advances under a second schedule, by the same rules."""
    return [
        errata.assign(_before_assignment(bookings), timeline)
        for bookings in _booked(registers, quantity, TOTAL_REGISTER)
    ]


def _booked(registers: Registers, quantity: Obis, register: int) -> Iterator[Bookings]:
    for series, booked in registers.bookings:
        if quantity_of(series) == quantity:
            bookings = _in_detail(series, booked)
            is_total = register == TOTAL_REGISTER
            yield bookings if is_total else bookings[np.flatnonzero(bookings.register == register)]


def _before_assignment(bookings: Bookings) -> Bookings:
    """An advance that a tier has split is one again."""
    first = np.flatnonzero(np.diff(bookings.start, prepend=-1))
    amount = np.add.reduceat(bookings.amount, first)
    reason = _OWN_REASON[bookings.reason[first]]
    return errata.unassigned(
        bookings.start[first], bookings.end[first], amount, reason, bookings.exponent
    )


def _in_detail(series: Series, bookings: Bookings) -> Bookings:
    """End minus start needs no reading between them, but a change of price can use one."""
    if len(bookings) != 1 or bookings.reason[0] != Reason.END_MINUS_START:
        return bookings
    detail = errata.advances(series, window=bookings.covered, fatal_since=END_OF_TIME)
    if not len(detail) or Advances.of(detail).total != Advances.of(bookings).total:
        return bookings
    return replace(detail, register=np.full_like(detail.start, bookings.register[0]))
