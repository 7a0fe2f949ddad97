"""Adds readings, log entries and certificates. The caller holds the usage point's lock."""

import hashlib
import json
from collections import Counter
from collections.abc import Iterable
from dataclasses import asdict, dataclass, replace

import numpy as np

from ddd.formats import records
from ddd.masterdata.changes import record_change
from ddd.masterdata.models import Gateway, Meter, UsagePoint
from ddd.readings import rows
from ddd.readings.models import Book, Certificate, Channel, DayOfReadings, LogEntry
from ddd.values.clock import END_OF_TIME, Int64s, to_datetime
from ddd.values.current import current, news, settled_by_receipt
from ddd.values.periods import Period
from ddd.values.readings import Detail, Readings
from ddd.values.series import Series, require_same_unit
from ddd.values.status import Status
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
    message: int | None = None,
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
        rows.append(channel, kept, series.period_seconds, message)
    if not len(added):
        return Outcome(0, added.target)
    touched = Readings.join([known[np.isin(known.target, added.target)], added])
    last = int((added.target + added.duration).max())
    _mark_changed(channel, int(added.target[0]), last, latest=last if source else 0)
    # A fatal error, or its correction, decides about all later readings.
    is_fatal = (touched.status == Status.FATAL_ERROR).any()
    record_change(usage_point.pk, _around(int(added.target[0]), END_OF_TIME if is_fatal else last))
    return Outcome(len(added), settled_by_receipt(touched))


def cancel_message(usage_point_id: int, message: int) -> int:
    """Its readings stay stored, and count no more. Says how many they are."""
    count = 0
    for channel in Channel.objects.filter(usage_point=usage_point_id):
        days = DayOfReadings.objects.filter(channel=channel, message=message, is_cancelled=False)
        if len(readings := rows.load(days, with_details=False).versions):
            days.update(is_cancelled=True)
            first, last = readings.target.min(), (readings.target + readings.duration).max()
            _mark_changed(channel, int(first), int(last))
            record_change(usage_point_id, _around(int(first), int(last)))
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


def _mark_changed(channel: Channel, first: int, last: int, *, latest: int = 0) -> None:
    Channel.objects.filter(pk=channel.pk).update(
        latest=max(channel.latest, latest),
        changed_from=first if channel.changed_from is None else min(first, channel.changed_from),
        changed_until=max(last, channel.changed_until or 0),
    )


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
        record_change(usage_point.pk, _around(min(instants), max(instants)))


def store_certificates(
    usage_point: UsagePoint,
    gateway: Gateway,
    certificates: Iterable[records.Certificate],
    *,
    used: Period,
) -> None:
    for certificate in certificates:
        row, is_new = Certificate.objects.get_or_create(
            gateway=gateway,
            sha256=certificate.sha256.hex(),
            kind=certificate.kind,
            defaults={
                "content": certificate.content,
                "parent_sha256": certificate.parent_sha256.hex(),
                "first_used_at": used.starts_at,
                "last_used_at": used.ends_at,
            },
        )
        same = Certificate.objects.filter(pk=row.pk)
        is_wider = same.filter(first_used_at__gt=used.starts_at).update(
            first_used_at=used.starts_at
        )
        is_wider += same.filter(last_used_at__lt=used.ends_at).update(last_used_at=used.ends_at)
        if is_new:  # also serves periods whose deliveries brought no certificate
            record_change(usage_point.pk)
        elif is_wider:
            record_change(usage_point.pk, used)


def _around(first: int, last: int) -> Period:
    """A reading at the edge of a period also belongs to its neighbour."""
    return Period(max(first - 1, 0), min(last + 1, END_OF_TIME))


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
    return channel
