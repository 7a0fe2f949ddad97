"""The time that a delivered list, or all that a file says of a usage point, is about."""

from ddd.formats.records import Metering
from ddd.values.clock import QUARTER_HOUR
from ddd.values.periods import Period, hull
from ddd.values.series import Origin, Series


def span_of_series(series: Series) -> Period:
    """A gateway's register is read at the end of the time that it is about."""
    first, last = series.first, series.last
    if series.span and (first == last or series.origin is Origin.DERIVED):
        first = min(first, series.span.start)
    return Period(first, last if first < last else last + QUARTER_HOUR)


def span_of(metering: Metering) -> Period:
    if metering.series:
        return hull(map(span_of_series, metering.series))
    instants = [entry.at for entry in metering.log if entry.at is not None]
    return Period(min(instants), max(instants) + 1)


def reach_of(metering: Metering) -> Period:
    """With the log, which may go back further than the readings."""
    logged = (Period(entry.at, entry.at + 1) for entry in metering.log if entry.at is not None)
    return hull([span_of(metering), *logged])


def touching(period: Period) -> Period:
    """A reading at the instant of an exchange belongs to both devices."""
    return Period(max(period.start - 1, 0), period.end)
