"""One channel's readings around a period, for judging them and for filling gaps."""

from collections.abc import Iterable
from datetime import date

import numpy as np
from django.db.models import QuerySet

from ddd.masterdata.access import Access
from ddd.readings import rows
from ddd.readings.models import Channel, DayOfReadings
from ddd.values import grid
from ddd.values.current import current
from ddd.values.periods import Period
from ddd.values.series import Series

_ROWS_ON_EITHER_SIDE = 2


def load_around(access: Access, channel: Channel, period: Period) -> Series:
    """The current readings of the period's days, and of the nearest days that have some."""
    first, last = period.starts_at.date(), period.ends_at.date()
    all_days = DayOfReadings.objects.filter(channel=channel, is_cancelled=False)
    earlier = all_days.filter(day__lt=first).order_by("-day")
    later = all_days.filter(day__gt=last).order_by("day")
    days = [first, last, *_nearest(earlier), *_nearest(later)]
    stored = rows.load(all_days.filter(day__range=(min(days), max(days))), with_details=False)
    readings = current(stored.versions)
    masks = [readings.is_within(allowed) for allowed in access.periods(channel.key)]
    readings = readings[np.any([np.zeros(len(readings), bool), *masks], axis=0)]
    period_seconds = stored.period_seconds or grid.infer_period(readings.target)
    return rows.series_of(channel, readings, period_seconds)


def _nearest(days: QuerySet[DayOfReadings]) -> Iterable[date]:
    return days.values_list("day", flat=True)[:_ROWS_ON_EITHER_SIDE]
