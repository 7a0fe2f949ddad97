"""Day rows to columns and back. There is no access rule here: other apps use `queries`."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from django.db.models import QuerySet

from ddd.masterdata.models import Gateway
from ddd.readings import packing, runs
from ddd.readings.models import Channel, DayOfReadings, SignatureCheck
from ddd.values.clock import DAY, to_datetime
from ddd.values.readings import Detail, Readings
from ddd.values.series import Series
from ddd.values.status import Status
from ddd.values.units import Unit
from ddd.values.verdicts import Verdict


@dataclass(frozen=True, slots=True, eq=False)
class Stored:
    versions: Readings
    period_seconds: int | None
    """The shortest that a delivery declared or showed."""


def days_of(channel: Channel, first: int, last: int) -> QuerySet[DayOfReadings]:
    days = (to_datetime(first).date(), to_datetime(last).date())
    return DayOfReadings.objects.filter(channel=channel, day__range=days, is_cancelled=False)


def load(days: QuerySet[DayOfReadings], *, with_details: bool) -> Stored:
    """Verdicts always come too, as they decide which readings are valid."""
    fields = ["period_seconds", "signaturecheck__verdicts", "numbers"]
    rows = list(days.order_by("day", "pk").values_list(*fields, *["details"] * with_details))
    versions = packing.unpack([(row[2], row[3] if with_details else b"") for row in rows])
    if any(row[1] for row in rows):
        verdicts = (row[1] or [[packing.count_of(row[2]), ""]] for row in rows)
        versions = versions.with_detail(Detail.VERDICT, runs.unpack(verdicts, str.encode))
    return Stored(versions, min((row[0] for row in rows if row[0]), default=None))


def series_of(channel: Channel, readings: Readings, period_seconds: int | None = None) -> Series:
    return Series(
        meter_id=channel.meter_identifier,
        obis=channel.key.obis,
        kind=channel.key.kind,
        origin=channel.key.origin,
        unit=Unit(channel.unit),
        logical_name=channel.logical_name,
        description=channel.description,
        converter_factor=channel.converter_factor,
        meter_public_key=bytes(channel.meter_public_key),
        list_id=channel.list_id,
        extras=dict(sorted(channel.extras.items())),
        period_seconds=period_seconds,
        readings=readings,
    )


def day_starts(readings: Readings) -> list[int]:
    """Where each UTC day starts among readings that are in order."""
    starts: list[int] = np.flatnonzero(np.diff(readings.target // DAY, prepend=-1)).tolist()
    return starts


def append(
    channel: Channel,
    readings: Readings,
    period_seconds: int | None,
    message: int | None = None,
    gateway: Gateway | None = None,
) -> None:
    """`readings` are in order. Signed ones wait for their check against that gateway."""
    starts = day_starts(readings)
    days = [readings[first:stop] for first, stop in pairwise([*starts, len(readings)])]
    rows = [
        DayOfReadings(
            channel=channel,
            day=to_datetime(int(day.target[0])).date(),
            period_seconds=period_seconds,
            message=message,
            has_fatal_error=bool((day.status == Status.FATAL_ERROR).any()),
            numbers=numbers,
            details=packing.pack_details(day.without(Detail.VERDICT)),
        )
        for day, numbers in zip(days, packing.pack_numbers(readings, starts), strict=True)
    ]
    DayOfReadings.objects.bulk_create(rows, batch_size=500)
    if readings.is_signed.any():
        checks = [
            SignatureCheck(
                row=row,
                usage_point_id=channel.usage_point_id,
                gateway=gateway,
                verdicts=runs.pack(
                    np.where(day.is_signed, Verdict.PENDING.value, b""), bytes.decode
                ),
            )
            for row, day in zip(rows, days, strict=True)
            if day.is_signed.any()
        ]
        SignatureCheck.objects.bulk_create(checks, batch_size=500)
