"""From a received file to stored readings: all of it, or nothing."""

from collections.abc import Iterable
from dataclasses import replace
from datetime import datetime, timedelta

from django.db import transaction

from ddd.deliveries.creating import Names, create_master_data
from ddd.deliveries.matching import MissingMasterDataError, match, span_of
from ddd.deliveries.models import Delivery, Wait
from ddd.deliveries.receiving import PROCESS, original_file, receive_delivery
from ddd.formats import registry
from ddd.formats.archives import NamedFile
from ddd.formats.records import Metering
from ddd.jobs import queue
from ddd.masterdata.models import UsagePoint
from ddd.readings import store
from ddd.values.clock import format_local
from ddd.values.messages import InputError, Message, in_file, messages_to_json
from ddd.values.series import Origin, gather

# Master data wakes a waiting delivery at once. This catches what came in by another way.
_LOOK_AGAIN_AFTER = timedelta(hours=6)


def ingest(
    file: NamedFile, *, actor: str, now: datetime, create: bool = False, names: Names | None = None
) -> tuple[Delivery, bool]:
    """Receive and process a file in this process. Also says whether it was stored before."""
    delivery, _is_new = receive_delivery(file, sender=None, actor=actor, now=now)
    if delivery.state == Delivery.State.STORED:
        return delivery, True
    queue.run_here(
        PROCESS, delivery.pk, lambda: process_delivery(delivery.pk, now, create=create, names=names)
    )
    delivery.refresh_from_db()
    return delivery, False


def process_waiting(*, now: datetime) -> None:
    """Process, in this process, the deliveries whose master data has just arrived."""
    waiting = Delivery.objects.filter(state=Delivery.State.WAITING).values("pk")
    for job in queue.pending(PROCESS).filter(subject_id__in=waiting).order_by("subject_id"):
        queue.run(job.pk, now=now)


def process_delivery(
    delivery_id: int, now: datetime, *, create: bool = False, names: Names | None = None
) -> datetime | None:
    """Safe to run twice. Gives the time to try again if the delivery has to wait."""
    delivery = Delivery.objects.get(pk=delivery_id)
    if delivery.state == Delivery.State.STORED:
        return None
    meterings: list[Metering] = []
    try:
        contents = registry.read(original_file(delivery))
        delivery.format = contents[0].format
        meterings, warnings = _storable(contents, names or Names())
        with in_file(delivery.name), transaction.atomic():
            if _lock_unless_stored(delivery):
                if create:
                    for metering in meterings:
                        create_master_data(metering, now=now)
                _store(delivery, meterings, warnings)
    except MissingMasterDataError as error:
        _leave_unstored(delivery, Delivery.State.WAITING, error.message, meterings)
        return now + _LOOK_AGAIN_AFTER
    except InputError as error:
        _leave_unstored(delivery, Delivery.State.REJECTED, error.message)
    return None


def mark_failed(delivery_id: int) -> None:
    cause = Message("Processing failed on our side. The file is kept, and the operator can retry.")
    _leave_unstored(Delivery.objects.get(pk=delivery_id), Delivery.State.FAILED, cause)


def _storable(
    contents: list[registry.Contents], names: Names
) -> tuple[list[Metering], list[Message]]:
    meterings, warnings = [], []
    for member in contents:
        warnings += member.warnings
        for metering in map(names.applied_to, member.meterings):
            delivered = [s for s in metering.series if s.origin is not Origin.COMPUTED]
            with in_file(member.name):
                metering = replace(metering, series=tuple(gather(delivered)))
                if metering.series or any(entry.at is not None for entry in metering.log):
                    _require_identifiers(metering)
                    meterings.append(metering)
    if not meterings:
        with in_file(contents[0].name):
            raise InputError("The file holds no readings.")
    # Locking usage points in one order keeps two workers from waiting for each other.
    return sorted(meterings, key=lambda m: UsagePoint.normalise(m.usage_point_id)), warnings


def _require_identifiers(metering: Metering) -> None:
    for element, option, identifier in (
        ("usagePointId", "--usage-point", metering.usage_point_id),
        ("smgwId", "--gateway", metering.gateway_id),
    ):
        if not identifier:
            raise InputError(
                "The file has no <{element}>. Add it, or give {option} to the ingest command.",
                element=element,
                option=option,
            )


def _lock_unless_stored(delivery: Delivery) -> bool:
    locked = Delivery.objects.select_for_update().get(pk=delivery.pk)
    return locked.state != Delivery.State.STORED


def _store(delivery: Delivery, meterings: list[Metering], warnings: list[Message]) -> None:
    counts = {"readings": 0, "new_readings": 0, "conflicts": 0}
    for metering in meterings:
        found = match(metering)
        warnings = warnings + found.warnings
        for series in metering.series:
            meter = found.meters[series.key.meter]
            outcome = store.store_series(found.usage_point, meter, series, source=delivery.pk)
            counts["readings"] += len(series.readings)
            counts["new_readings"] += outcome.new_readings
            counts["conflicts"] += len(outcome.conflicts)
            if len(outcome.conflicts):
                warnings.append(
                    Message(
                        "{series} has different values for the same instant (first at {time}; "
                        "instants in all: {count}). All are kept; the last delivery's counts.",
                        series=series.label,
                        time=format_local(int(outcome.conflicts[0])),
                        count=len(outcome.conflicts),
                    )
                )
        store.store_log(found.usage_point, found.gateway, metering.log, source=delivery.pk)
        store.store_certificates(
            found.usage_point, found.gateway, metering.certificates, used=span_of(metering)
        )
    _save_state(delivery, Delivery.State.STORED, warnings, **counts)


def _leave_unstored(
    delivery: Delivery, state: Delivery.State, cause: Message, waits_for: Iterable[Metering] = ()
) -> None:
    with transaction.atomic():
        if _lock_unless_stored(delivery):
            _save_state(delivery, state, [cause])
            keys = {UsagePoint.normalise(metering.usage_point_id) for metering in waits_for}
            Wait.objects.bulk_create(Wait(delivery=delivery, usage_point_key=key) for key in keys)


def _save_state(
    delivery: Delivery, state: Delivery.State, messages: list[Message], **counts: int
) -> None:
    Wait.objects.filter(delivery=delivery).delete()
    Delivery.objects.filter(pk=delivery.pk).update(
        state=state, format=delivery.format, messages=messages_to_json(messages), **counts
    )
