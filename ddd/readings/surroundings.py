"""Channels' readings around a period, for judging them and for filling gaps."""

from collections import defaultdict
from collections.abc import Mapping

import numpy as np
from django.db.models import OuterRef, Subquery

from ddd.masterdata.access import Access, Viewer
from ddd.readings import rows
from ddd.readings.models import Channel, DayOfReadings
from ddd.values import grid
from ddd.values.current import current
from ddd.values.periods import Period
from ddd.values.series import Series

_ROWS_ON_EITHER_SIDE = 2


def load_around(viewer: Viewer, periods: Mapping[Channel, Period]) -> dict[Channel, Series]:
    """The current readings of each period's days, and of the nearest days that have some."""
    stored, lists = rows.load_each(_widened(periods), with_details=False), {}
    for channel in periods:
        readings = current(stored[channel.pk].versions)
        allowed = Access(viewer, channel.usage_point_id).periods(channel.key)
        is_allowed = np.any([np.zeros(len(readings), bool), *map(readings.is_within, allowed)], 0)
        readings = readings if is_allowed.all() else readings[is_allowed]
        period_seconds = stored[channel.pk].period_seconds or grid.infer_period(readings.target)
        lists[channel] = rows.series_of(channel, readings, period_seconds)
    return lists


def _widened(periods: Mapping[Channel, Period]) -> dict[int, rows.Days]:
    alike, spans = defaultdict(list), {}
    for channel, period in periods.items():
        alike[rows.days_between(period.start, period.end)].append(channel.pk)
    own = DayOfReadings.objects.filter(channel=OuterRef("pk"), is_cancelled=False).values("day")
    for (first, last), ids in alike.items():
        sides = own.filter(day__lt=first).order_by("-day"), own.filter(day__gt=last).order_by("day")
        nearest = [Subquery(s[n : n + 1]) for s in sides for n in range(_ROWS_ON_EITHER_SIDE)]
        for pk, *found in Channel.objects.filter(pk__in=ids).values_list("pk", *nearest):
            days = [first, last, *filter(None, found)]
            spans[pk] = min(days), max(days)
    return spans
