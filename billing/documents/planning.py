"""Turns "this usage point changed" into documents and the jobs that build them."""

import math
import time
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping
from datetime import date, datetime

from django.db import transaction
from django.db.models import Exists, OuterRef, QuerySet

from billing.documents import deadlines
from billing.documents.models import Document, Version
from billing.documents.withdrawal import withdraw_what_reaches_outside
from billing.editions.document import DocumentKind
from billing.tariffs.models import Assignment, Bill
from ddd.batches import grouped
from ddd.jobs import queue
from ddd.masterdata.models import Change, Contract
from ddd.masterdata.periods import overlapping, period_fields
from ddd.readings.queries import days_with_readings
from ddd.values.clock import DAY, END_OF_TIME, EPOCH
from ddd.values.messages import Message, messages_to_json
from ddd.values.periods import Period, hull, union

BUILD = "documents.build"
BUILD_FOR_BILL = "documents.build_for_bill"
BUILD_ON_REQUEST = "documents.build_on_request"
BUILDS = {BUILD: queue.BULK, BUILD_FOR_BILL: queue.REQUESTS, BUILD_ON_REQUEST: queue.REQUESTS}
"""One work under three names, so that none of them waits behind a million of another."""

Changes = Mapping[int, list[Period]]
"""The periods that changed, by the usage points' ids."""
Listener = Callable[[Changes, datetime], None]
"""Is called within the transaction."""

_CHANGES_AT_ONCE = 400

_listeners: list[Listener] = []


def listen(listener: Listener) -> None:
    """A change is consumed once, so the layer above hears of it here."""
    _listeners.append(listener)


def plan_all(*, now: datetime, seconds: float = math.inf) -> None:
    deadline = time.monotonic() + seconds
    while _plan_some(now) and time.monotonic() < deadline:
        pass


@transaction.atomic
def _plan_some(now: datetime) -> bool:
    """Consume the oldest changes that no other worker has, and say whether there were any."""
    oldest = Change.objects.select_for_update(skip_locked=True).order_by("pk")
    if not (rows := list(oldest[:_CHANGES_AT_ONCE])):
        return False
    changes = {
        usage_point_id: union(change.period for change in own)
        for usage_point_id, own in grouped(rows, "usage_point_id").items()
    }
    for listener in _listeners:
        listener(changes, now)
    contracts = {c.pk: c for c in Contract.objects.filter(usage_point__in=changes).order_by("pk")}
    _add_documents(contracts, changes)
    due_at: dict[str, dict[int, datetime]] = {BUILD: {}, BUILD_FOR_BILL: {}}
    for document, has_version in _affected(contracts, changes):
        if has_version:
            withdraw_what_reaches_outside(document, now=now)
        kind = BUILD_FOR_BILL if document.bill_id else BUILD
        due_at[kind][document.pk] = _next_build(document) if has_version else document.due_at
    for kind, moments in due_at.items():
        queue.request_all(kind, moments, now=now)
    Change.objects.filter(pk__in=[change.pk for change in rows]).delete()
    return True


def _affected(contracts: dict[int, Contract], changes: Changes) -> Iterator[tuple[Document, bool]]:
    """Each with whether it has a version."""
    cumulative = Assignment.objects.filter(contract__in=contracts, tariff__is_cumulative=True)
    builds_on_the_past = set(cumulative.values_list("contract", flat=True))
    documents = _documents_since(contracts, changes).annotate(
        has_version=Exists(Version.objects.filter(document=OuterRef("pk"), withdrawn_at=None))
    )
    for document in documents.order_by("pk"):
        document.contract = contracts[document.contract_id]
        periods = changes[document.contract.usage_point_id]
        if document.period.within(periods) or (
            document.contract_id in builds_on_the_past and document.period.start >= periods[0].start
        ):
            yield document, document.has_version


def _documents_since(contracts: Collection[int], changes: Changes) -> QuerySet[Document]:
    since = min(periods[0].start for periods in changes.values())
    return Document.objects.filter(overlapping(Period(since, END_OF_TIME)), contract__in=contracts)


def _add_documents(contracts: dict[int, Contract], changes: Changes) -> None:
    """Energiedaten for each month that may have a reading; the build drops one that has none."""
    days = days_with_readings({pk: hull(periods) for pk, periods in changes.items()})
    monthly = _documents_since(contracts, changes).filter(bill=None)
    known = set(monthly.values_list("contract", "starts_at", "ends_at"))
    new = [
        _energiedaten(contract, month)
        for contract in contracts.values()
        for month in _months(days[contract.usage_point_id])
        if (contract.pk, month.starts_at, month.ends_at) not in known
        and (covered := month.overlap(contract.period))
        and covered.within(changes[contract.usage_point_id])
    ]
    new += map(_abrechnung, Bill.objects.filter(contract__in=contracts, document=None))
    Document.objects.bulk_create(new, ignore_conflicts=True, batch_size=500)


def _months(utc_days: Iterable[date]) -> list[Period]:
    starts = ((day - EPOCH.date()).days * DAY for day in utc_days)
    spans = union(Period(start, start + DAY) for start in starts)
    return sorted({month for span in spans for month in span.months()})


def _energiedaten(contract: Contract, month: Period) -> Document:
    reason = Message("The file is built three days after the month has ended.")
    return Document(
        kind=DocumentKind.ENERGIEDATEN.value,
        contract=contract,
        due_at=deadlines.energiedaten_due_at(month),
        reasons=messages_to_json([reason]),
        **period_fields(month),
    )


def _abrechnung(bill: Bill) -> Document:
    return Document(
        kind=DocumentKind.ABRECHNUNG.value,
        contract_id=bill.contract_id,
        bill=bill,
        due_at=bill.filed_at,
        reasons=messages_to_json([Message("The file is being built.")]),
        **period_fields(bill.period),
    )


def _next_build(document: Document) -> datetime:
    """Energiedaten are rebuilt at most once a day, unless they were withdrawn."""
    latest = document.versions.filter(withdrawn_at=None).order_by("number").last()
    if latest and document.kind == DocumentKind.ENERGIEDATEN:
        return latest.built_at + deadlines.REBUILD_PAUSE
    return document.due_at
