"""Day rows to columns and back. There is no access rule here: other apps use `queries`."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from django.db.models import QuerySet

from ddd.readings import packing
from ddd.readings.models import Channel, DayOfReadings
from ddd.values.clock import DAY, to_datetime
from ddd.values.readings import Detail, Readings
from ddd.values.status import Status


@dataclass(frozen=True, slots=True, eq=False)
class Stored:
    versions: Readings
    period_seconds: int | None
    """The shortest that a delivery declared or showed."""


def days_of(channel: Channel, first: int, last: int) -> QuerySet[DayOfReadings]:
    days = (to_datetime(first).date(), to_datetime(last).date())
    return DayOfReadings.objects.filter(channel=channel, day__range=days, is_cancelled=False)


def load(days: QuerySet[DayOfReadings], *, with_details: bool) -> Stored:
    fields = ["period_seconds", "numbers", *(["details"] if with_details else [])]
    rows = list(days.order_by("day", "pk").values_list(*fields))
    return Stored(
        packing.unpack([(row[1], row[2] if with_details else b"") for row in rows]),
        min((row[0] for row in rows if row[0]), default=None),
    )


def append(
    channel: Channel, readings: Readings, period_seconds: int | None, message: int | None = None
) -> None:
    """`readings` are in order."""
    starts = np.flatnonzero(np.diff(readings.target // DAY, prepend=-1)).tolist()
    days = (readings[first:stop] for first, stop in pairwise([*starts, len(readings)]))
    rows = [
        DayOfReadings(
            channel=channel,
            day=to_datetime(int(day.target[0])).date(),
            period_seconds=period_seconds,
            message=message,
            has_fatal_error=bool((day.status == Status.FATAL_ERROR).any()),
            numbers=packing.pack_numbers(day),
            details=packing.pack_details(day.without(Detail.VERDICT)),
        )
        for day in days
    ]
    DayOfReadings.objects.bulk_create(rows, batch_size=500)
