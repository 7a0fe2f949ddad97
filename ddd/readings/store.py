"""Adds readings and log entries. The caller holds the usage point's lock."""

import hashlib
import json
from collections import Counter
from collections.abc import Iterable
from dataclasses import asdict, dataclass, replace
from datetime import datetime

import numpy as np

from ddd.formats import records
from ddd.masterdata.changes import record_change
from ddd.masterdata.models import Gateway, Meter, UsagePoint
from ddd.readings import rows
from ddd.readings.changes import around, note_change
from ddd.readings.models import Book, Channel, DayOfReadings, LogEntry
from ddd.readings.verification import request_verification
from ddd.values.clock import Int64s, to_datetime
from ddd.values.current import current, news, settled_by_receipt
from ddd.values.readings import Detail, Readings
from ddd.values.series import Series, require_same_unit
from ddd.values.units import Unit


@dataclass(frozen=True, slots=True, eq=False)
class Outcome:
    new_readings: int
    conflicts: Int64s
    """Instants at which only the order of arrival decides between different values."""


def store_series(
    usage_point: UsagePoint,
    meter: Meter | None,
    series: Series,
    *,
    source: int,
    now: datetime,
    message: int | None = None,
    gateway: Gateway | None = None,
) -> Outcome:
    """Append what is new. A different value for a known instant becomes a further version."""
    channel = _channel_for(usage_point, meter, series)
    arriving = series.readings_named(channel.logical_name)
    arriving = replace(arriving, source=np.full(len(arriving), source))
    days = rows.days_of(channel, series.first, series.last)
    known = current(rows.load(days, with_details=True).versions)
    added = _news(known, arriving)
    # A repeat of what can be cancelled is kept, as it must stand if its twin is taken back.
    is_cancellable = message is not None or (
        len(added) < len(arriving) and days.exclude(message=None).exists()
    )
    if len(kept := arriving if is_cancellable else added):
        rows.append(channel, kept, series.period_seconds, message, gateway)
        if kept.is_signed.any():
            request_verification(usage_point.pk, now=now)
    if not len(added):
        return Outcome(0, added.target)
    touched = Readings.join([known[np.isin(known.target, added.target)], added])
    note_change(channel, touched, is_delivered=bool(source))
    return Outcome(len(added), settled_by_receipt(touched))


def cancel_message(usage_point_id: int, message: int) -> int:
    """Its readings stay stored, and count no more. Says how many they are."""
    count = 0
    for channel in Channel.objects.filter(usage_point=usage_point_id):
        days = DayOfReadings.objects.filter(channel=channel, message=message, is_cancelled=False)
        if len(readings := rows.load(days, with_details=False).versions):
            days.update(is_cancelled=True)
            note_change(channel, readings)
            count += len(readings)
    return count


def _news(known: Readings, arriving: Readings) -> Readings:
    """A repeat with another signature is news too: the first one may be the false one."""
    added = news(known=known, arriving=arriving)
    if len(added) == len(arriving) or not arriving.is_signed.any():
        return added
    twins = known[np.searchsorted(known.target, arriving.target).clip(max=len(known) - 1)]
    is_new = np.isin(arriving.target, added.target)
    for kind in (Detail.SIGNATURE, Detail.METER_SIGNATURE):
        is_new |= arriving.has(kind) & (arriving.detail(kind) != twins.detail(kind))
    return arriving[is_new]


def store_log(
    usage_point: UsagePoint,
    gateway: Gateway,
    entries: Iterable[records.LogEntry],
    *,
    book: Book,
    source: int,
) -> None:
    seen: Counter[str] = Counter()
    new_rows, instants = [], []
    for entry in entries:
        if entry == records.LogEntry():
            continue
        # A gateway may log the same thing twice within a second; both are kept.
        content = json.dumps(asdict(entry), sort_keys=True)
        content += "" if book is Book.CONSUMER else book
        seen[content] += 1
        instants += [] if entry.at is None else [entry.at]
        new_rows.append(
            LogEntry(
                book=book,
                usage_point=usage_point,
                gateway=gateway,
                at=None if entry.at is None else to_datetime(entry.at),
                record_number=entry.record_number,
                level=entry.level,
                outcome=entry.outcome,
                text=entry.text,
                extras=entry.extras,
                digest=hashlib.sha256(f"{seen[content]} {content}".encode()).hexdigest()[:32],
                source=source,
            )
        )
    LogEntry.objects.bulk_create(new_rows, ignore_conflicts=True, batch_size=500)
    if instants:
        record_change(usage_point.pk, around(min(instants), max(instants)))


def _channel_for(usage_point: UsagePoint, meter: Meter | None, series: Series) -> Channel:
    channel, _is_new = Channel.objects.get_or_create(
        usage_point=usage_point,
        meter=meter,
        obis=str(series.obis),
        kind=series.kind.value,
        origin=series.origin.value,
        derivation=series.key.derivation,
        defaults={
            "unit": series.unit.value,
            "meter_identifier": series.meter_id,
            "logical_name": series.logical_name,
            "list_id": series.list_id,
            "description": series.description,
            "converter_factor": series.converter_factor,
            "meter_public_key": series.meter_public_key,
            "extras": dict(series.extras),
        },
    )
    require_same_unit(series, Unit(channel.unit))
    if series.meter_public_key and not channel.meter_public_key:
        channel.meter_public_key = series.meter_public_key
        channel.save(update_fields=["meter_public_key"])
    return channel
