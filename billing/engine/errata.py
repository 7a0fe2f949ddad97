"""The BSI errata to TR-03109-1, sections 3.2 to 3.5: which register each advance goes to."""

from dataclasses import dataclass
from enum import IntEnum

import numpy as np

from billing.engine.timeline import Timeline
from ddd.values import grid
from ddd.values.clock import Int64s
from ddd.values.obis import ERROR_REGISTER
from ddd.values.periods import Period
from ddd.values.readings import Flags, Readings
from ddd.values.series import Series, exact_sum
from ddd.values.status import Status, reports_meter_error


class Reason(IntEnum):
    IN_STAGE = 0
    """3.2: two valid neighbours within one stage."""
    GAP_IN_STAGE = 1
    """3.3, case 1, and 3.4."""
    GAP_OVER_CHANGE = 2
    """3.3, case 2, and 3.4: to register 63."""
    CHANGE_BETWEEN_READINGS = 3
    """The measurement period is too coarse for the tariff: to register 63."""
    METER_ERROR = 4
    """3.5: to register 63."""
    FALLING = 5
    """Nothing is booked."""
    END_MINUS_START = 6
    """TAF1 and TAF6."""


@dataclass(frozen=True, slots=True, eq=False)
class Bookings:
    """One entry for each advance of one meter: which register it went to, and why."""

    start: Int64s
    end: Int64s
    amount: Int64s
    """In multiples of 10^exponent of the series' unit."""
    register: Int64s
    reason: Int64s
    exponent: int

    def __len__(self) -> int:
        return len(self.start)

    @property
    def covered(self) -> Period:
        return Period(int(self.start[0]), int(self.end[-1]))

    def totals(self) -> dict[int, int]:
        return {
            int(register): exact_sum(self.amount[self.register == register])
            for register in np.flatnonzero(np.bincount(self.register))
        }


def has_meter_error(series: Series, readings: Readings) -> Flags:
    """Status 2 and 3 are a gap, unless the meter itself reports tampering."""
    is_faulty = (readings.status == Status.TEMPORARY_ERROR) | (
        readings.status == Status.CRITICAL_ERROR
    )
    return is_faulty & reports_meter_error(readings.status_word) & series.obis.is_electricity


def book(series: Series, *, timeline: Timeline, window: Period, fatal_since: int) -> Bookings:
    """Book the advances between the readings of a window, each from the last that was booked."""
    readings = series.readings.bounding(window)
    target = readings.target
    # A reading off the grid is a time error (3.4). The window's own ends may be anywhere, as
    # when a meter is exchanged.
    is_on_time = (target % grid.step_of(series.period_seconds) == 0) | np.isin(
        target, (window.start, window.end)
    )
    is_error = has_meter_error(series, readings) & ~readings.is_substitute
    booked = np.flatnonzero((readings.is_valid | is_error) & is_on_time & (target < fatal_since))
    exponent = readings.exponent
    advance = np.diff(readings.values_at(exponent)[booked])
    start, end = target[booked[:-1]], target[booked[1:]]

    is_gap = grid.is_gap(end - start, series.period_seconds)
    if not series.period_seconds:
        is_gap = np.diff(booked) > 1
    changes_before = np.searchsorted(timeline.changes, target[booked])
    changes_until_start = np.searchsorted(timeline.changes, start, side="right")
    changes_inside = changes_before[1:] > changes_until_start
    changes_at_start = changes_until_start > changes_before[:-1]
    reason = np.select(
        [
            advance < 0,
            is_error[booked[:-1]] | is_error[booked[1:]],
            is_gap & (changes_inside | changes_at_start),
            changes_inside,
            is_gap,
        ],
        [
            Reason.FALLING,
            Reason.METER_ERROR,
            Reason.GAP_OVER_CHANGE,
            Reason.CHANGE_BETWEEN_READINGS,
            Reason.GAP_IN_STAGE,
        ],
        Reason.IN_STAGE,
    )
    is_unclear = (reason >= Reason.GAP_OVER_CHANGE) & (reason <= Reason.METER_ERROR)
    register = np.where(is_unclear, ERROR_REGISTER, timeline.register[changes_until_start])
    return Bookings(start, end, np.maximum(advance, 0), register, reason, exponent)
