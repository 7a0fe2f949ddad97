"""Stores what a delivery holds, inside the caller's transaction."""

from dataclasses import dataclass, field
from datetime import datetime

from ddd.audit import trail
from ddd.deliveries.contents import Part
from ddd.deliveries.locating import Located, locate
from ddd.deliveries.matching import match
from ddd.deliveries.models import Coverage, Delivery, Reference
from ddd.deliveries.spans import reach_of, span_of
from ddd.erasure.blanks import Blanks
from ddd.formats.records import Metering
from ddd.formats.registry import Contents
from ddd.masterdata.models import Gateway, Meter, UsagePoint
from ddd.masterdata.periods import period_fields
from ddd.readings import store
from ddd.readings.headers import store_header
from ddd.readings.models import Book
from ddd.readings.verification import request_verification
from ddd.trust.gateways import envelope_verdict, store_certificates
from ddd.trust.uploads import confirm_meter_key, read_meter_key
from ddd.values.clock import format_local
from ddd.values.messages import InputError, Message, in_named_file
from ddd.values.readings import Detail
from ddd.values.series import Series
from ddd.values.verdicts import Outcome


class HeldError(InputError):
    """The delivery is stored only once the back-office has released it."""


@dataclass(slots=True)
class Report:
    readings: int = 0
    new_readings: int = 0
    conflicts: int = 0
    has_erased_data: bool = False
    messages: list[Message] = field(default_factory=list)

    def add(self, series: Series, outcome: store.Outcome) -> None:
        self.readings += len(series.readings)
        self.new_readings += outcome.new_readings
        self.conflicts += len(outcome.conflicts)
        if len(outcome.conflicts):
            self.messages.append(
                Message(
                    "{series} has different values for the same instant (first at {time}; "
                    "instants in all: {count}). All are kept; the last delivery's counts.",
                    series=series.label,
                    time=format_local(int(outcome.conflicts[0])),
                    count=len(outcome.conflicts),
                )
            )


def store_parts(delivery: Delivery, parts: list[Part], report: Report, *, now: datetime) -> None:
    """References are locked first, then usage points, each in one order: no two workers can wait
    for each other, and two deliveries for one usage point are stored one after the other."""
    references = _lock_references(delivery, [part.metering for part in parts])
    cancelled = []
    for member, metering in parts:
        if metering.cancels:
            _check_envelope(delivery, member, None, report)
            cancelled += _cancel(references[metering.cancels], metering)
    located = [
        (member, found)
        for member, metering in parts
        if _stands(metering, references.get(metering.reference), report)
        for found in locate(metering, delivery.sender)
    ]
    ids = {found.usage_point.pk for _member, found in located} | {pk for pk, _message in cancelled}
    locks = UsagePoint.objects.select_for_update(no_key=True).filter(pk__in=ids).order_by("pk")
    list(locks.values_list("pk"))
    if count := sum(store.cancel_message(*found) for found in cancelled):
        report.messages.append(Message("Readings that count no more: {count}.", count=count))
    for member, found in located:
        _store(delivery, member, found, references.get(found.metering.reference), report, now)
    for reference in references.values():
        reference.save()


def _store(
    delivery: Delivery,
    member: Contents,
    located: Located,
    reference: Reference | None,
    report: Report,
    now: datetime,
) -> None:
    usage_point, delivered = located
    metering = Blanks.stored(usage_point.pk).cut_from(delivered)
    report.has_erased_data |= metering is not delivered
    if not (metering.series or metering.log):
        return
    Coverage.objects.create(
        delivery=delivery, usage_point=usage_point, **period_fields(reach_of(metering))
    )
    found, span = match(usage_point, metering), span_of(metering)
    _check_envelope(delivery, member, found.gateway, report)
    report.messages += found.warnings
    if reference:
        reference.usage_points[str(usage_point.pk)] = _location(metering)
    if found.gateway:
        book = Book(delivery.instructions.get("log", Book.CONSUMER))
        store.store_log(usage_point, found.gateway, metering.log, book=book, source=delivery.pk)
        if store_certificates(usage_point, found.gateway, metering.certificates, used=span):
            request_verification(usage_point.pk, now=now)
    message = reference.pk if reference else None
    for meter, series in found.lists:
        outcome = store.store_series(
            usage_point,
            meter,
            series,
            source=delivery.pk,
            now=now,
            message=message,
            gateway=found.gateway,
        )
        if meter and not delivery.sender and (plate := delivery.instructions.get("public_key")):
            _confirm_plate(meter, series, plate, now)
        report.add(series, outcome)
    if metering is delivered:
        store_header(usage_point, metering, span)


def _confirm_plate(meter: Meter, series: Series, plate: str, now: datetime) -> None:
    """The operator gave the key from the meter's plate with the file."""
    if series.readings.has(Detail.SIGNED_DATA).any():
        if series.meter_public_key not in (b"", read_meter_key(plate)):
            raise InputError(
                "The file has another public key for meter {meter} than the given one.", meter=meter
            )
        confirm_meter_key(meter, plate, actor=trail.SYSTEM, now=now)


def _check_envelope(
    delivery: Delivery, member: Contents, gateway: Gateway | None, report: Report
) -> None:
    verdict = envelope_verdict(member, gateway, delivery.received_at)
    if verdict is None or verdict.outcome is Outcome.VALID:
        return
    if verdict.outcome is Outcome.UNCHECKED:
        warning = Message("The envelope's signature is unchecked. {reason}", reason=verdict.reason)
    elif delivery.released_by:
        warning = Message(
            "The back-office released it despite its envelope. {reason}", reason=verdict.reason
        )
    else:
        raise HeldError("The envelope's signature is invalid. {reason}", reason=verdict.reason)
    report.messages.append(in_named_file(member.name, warning))


def _lock_references(delivery: Delivery, meterings: list[Metering]) -> dict[str, Reference]:
    locking = Reference.objects.select_for_update()
    return {
        text: locking.get_or_create(sender=delivery.sender, text=text[:256])[0]
        for text in sorted({m.cancels or m.reference for m in meterings} - {""})
    }


def _cancel(reference: Reference, cancellation: Metering) -> list[tuple[int, int]]:
    """Each usage point that already has readings of the message, with the message's number."""
    location = _location(cancellation)
    reference.cancelled = sorted({*reference.cancelled, location})
    return [
        (int(usage_point_id), reference.pk)
        for usage_point_id, named in reference.usage_points.items()
        if location in ("", named)
    ]


def _stands(metering: Metering, reference: Reference | None, report: Report) -> bool:
    if metering.cancels:
        return False
    if reference is None or not {"", _location(metering)} & set(reference.cancelled):
        return True
    report.messages.append(
        Message("The message {reference} has been cancelled.", reference=metering.reference)
    )
    return False


def _location(metering: Metering) -> str:
    return UsagePoint.normalise(metering.usage_point_id)
