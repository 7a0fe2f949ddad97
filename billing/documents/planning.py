"""Turns "this usage point changed" into documents and the jobs that build them."""

from collections.abc import Callable
from datetime import datetime

from django.db import transaction
from django.db.models import Q

from billing.documents import deadlines
from billing.documents.models import Document
from billing.documents.withdrawal import withdraw_what_reaches_outside
from billing.editions.document import DocumentKind
from billing.tariffs.models import Assignment, Bill
from ddd.jobs import queue
from ddd.masterdata.models import Change, Contract
from ddd.masterdata.periods import overlapping, period_fields
from ddd.readings.queries import days_with_readings
from ddd.values.clock import DAY, EPOCH
from ddd.values.messages import Message, messages_to_json
from ddd.values.periods import Period, union

BUILD = "documents.build"
BUILD_FOR_BILL = "documents.build_for_bill"
BUILD_ON_REQUEST = "documents.build_on_request"
BUILDS = {BUILD: queue.BULK, BUILD_FOR_BILL: queue.REQUESTS, BUILD_ON_REQUEST: queue.REQUESTS}
"""One work under three names, so that none of them waits behind a million of another."""

Listener = Callable[[int, Period, datetime], None]
"""Gets a usage point's id, the period that changed and the time, within the transaction."""

_listeners: list[Listener] = []


def listen(listener: Listener) -> None:
    """A change is consumed once, so the layer above hears of it here."""
    _listeners.append(listener)


def plan_all(*, now: datetime) -> None:
    while usage_point_ids := set(Change.objects.values_list("usage_point", flat=True)[:500]):
        if not sum(plan(usage_point_id, now=now) for usage_point_id in sorted(usage_point_ids)):
            return  # another worker has them


@transaction.atomic
def plan(usage_point_id: int, *, now: datetime) -> int:
    """Consume the usage point's changes, and say how many there were."""
    changes = list(
        Change.objects.select_for_update(skip_locked=True).filter(usage_point=usage_point_id)
    )
    documents = Document.objects.filter(contract__usage_point=usage_point_id)
    cumulative = Assignment.objects.filter(tariff__is_cumulative=True).values("contract")
    for period in union(change.period for change in changes):
        for listener in _listeners:
            listener(usage_point_id, period, now)
        _add_energiedaten(usage_point_id, period)
        _add_abrechnungen(usage_point_id)
        builds_on_it = Q(starts_at__gte=period.starts_at, contract__in=cumulative)
        affected = documents.filter(overlapping(period) | builds_on_it).select_related("contract")
        for document in affected.order_by("pk"):
            withdraw_what_reaches_outside(document, now=now)
            kind = BUILD_FOR_BILL if document.bill_id else BUILD
            queue.request(kind, document.pk, now=now, due_at=_next_build(document))
    Change.objects.filter(pk__in=[change.pk for change in changes]).delete()
    return len(changes)


def _add_energiedaten(usage_point_id: int, changed: Period) -> None:
    """For each month that may have a reading. The build drops one that turns out to have none."""
    utc_days = (
        (day - EPOCH.date()).days * DAY for day in days_with_readings(usage_point_id, changed)
    )
    spans = union(Period(start, start + DAY) for start in utc_days)
    months = {month for span in spans for month in span.months() if month.overlap(changed)}
    for contract in Contract.objects.filter(overlapping(changed), usage_point=usage_point_id):
        for month in sorted(month for month in months if month.overlap(contract.period)):
            due_at = deadlines.energiedaten_due_at(month)
            reason = Message("The file is built three days after the month has ended.")
            Document.objects.get_or_create(
                contract=contract,
                bill=None,
                **period_fields(month),
                defaults={
                    "kind": DocumentKind.ENERGIEDATEN.value,
                    "due_at": due_at,
                    "reasons": messages_to_json([reason]),
                },
            )


def _add_abrechnungen(usage_point_id: int) -> None:
    for bill in Bill.objects.filter(contract__usage_point=usage_point_id, document=None):
        Document.objects.get_or_create(
            bill=bill,
            defaults={
                "kind": DocumentKind.ABRECHNUNG.value,
                "contract_id": bill.contract_id,
                "due_at": bill.filed_at,
                "reasons": messages_to_json([Message("The file is being built.")]),
                **period_fields(bill.period),
            },
        )


def _next_build(document: Document) -> datetime:
    """Energiedaten are rebuilt at most once a day, unless they were withdrawn."""
    latest = document.versions.filter(withdrawn_at=None).order_by("number").last()
    if latest and document.kind == DocumentKind.ENERGIEDATEN:
        return latest.built_at + deadlines.REBUILD_PAUSE
    return document.due_at
