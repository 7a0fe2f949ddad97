"""Arithmetic that loses nothing. A figure is rounded once, when it goes on the bill."""

from calendar import isleap, monthrange
from datetime import date, timedelta
from decimal import MAX_PREC, Context, Decimal
from fractions import Fraction
from math import floor
from zoneinfo import ZoneInfo

import numpy as np

from billing.engine.prices import Per
from ddd.values.clock import Int64s, local_date, local_midnight
from ddd.values.periods import Period

_EXACT = Context(prec=MAX_PREC)


def rounded(value: Fraction | Decimal, step: Decimal) -> Decimal:
    """Commercial rounding: to the nearest step, and a half away from zero."""
    steps = floor(abs(Fraction(value)) / Fraction(step) + Fraction(1, 2))
    return _EXACT.multiply(Decimal(-steps if value < 0 else steps), step)


def dot(left: Int64s, right: Int64s) -> int:
    if not len(left):
        return 0
    if int(np.abs(left).max()) * int(np.abs(right).max()) * len(left) < 2**63:
        return int(left @ right)
    return int(left.astype(object) @ right.astype(object))


def days_in(period: Period, zone: ZoneInfo) -> Fraction:
    """A local day counts as one, whether it has 23, 24 or 25 hours."""
    return _day_number(period.end, zone) - _day_number(period.start, zone)


def _calendar_months(period: Period, zone: ZoneInfo) -> list[Period]:
    """The period, cut at the start of each month."""
    first, last = local_date(period.start, zone), local_date(period.end, zone)
    months = range(first.year * 12 + first.month, last.year * 12 + last.month)
    return period.cut_at(local_midnight(date(n // 12, n % 12 + 1, 1), zone) for n in months)


def share_of(per: Per, period: Period, zone: ZoneInfo) -> Fraction:
    """How many days, months or years a period is. A day is a part of its own month or year."""
    total = Fraction()
    for part in _calendar_months(period, zone):
        day = local_date(part.start, zone)
        if per in (Per.YEAR, Per.KW_YEAR):
            length = 365 + isleap(day.year)
        else:
            length = 1 if per is Per.DAY else monthrange(day.year, day.month)[1]
        total += days_in(part, zone) / length
    return total


def _day_number(instant: int, zone: ZoneInfo) -> Fraction:
    day = local_date(instant, zone)
    start, end = local_midnight(day, zone), local_midnight(day + timedelta(days=1), zone)
    return day.toordinal() + Fraction(instant - start, end - start)
