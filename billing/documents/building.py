"""Builds a document, and makes a version when its inputs have changed."""

from collections.abc import Iterable
from dataclasses import replace
from datetime import datetime

from django.conf import settings
from django.db import transaction
from django.db.models import Q, QuerySet
from django.utils import timezone

from billing.documents import deadlines, models, notices
from billing.documents.assembly import assemble_bill, assemble_energiedaten
from billing.documents.planning import BUILDS, plan_all
from billing.documents.storage import COMPLETE, pack_edition
from billing.documents.verdicts import record_obstacle, record_verdict
from billing.documents.withdrawal import scope_of, withdraw_what_reaches_outside
from billing.editions import complete, completeness
from billing.editions.awaiting import awaited
from billing.editions.document import Document
from billing.tariffs.bills import outside_contract
from billing.tariffs.models import Bill
from ddd.audit import trail
from ddd.formats.archives import NamedFile
from ddd.jobs import queue
from ddd.masterdata.periods import overlapping, period_fields
from ddd.values.clock import format_local, to_instant
from ddd.values.messages import InputError, Message, distinct, messages_to_json
from ddd.values.periods import Period

State = models.Document.State


def due_documents(*, now: datetime, month: Period | None = None) -> QuerySet[models.Document]:
    """What an operator's build covers: all that is due and outdated, or all of one month."""
    plan_all(now=now)
    if month:
        return models.Document.objects.filter(overlapping(month))
    is_outdated = Q(pk__in=queue.pending(*BUILDS).values("subject_id"))
    return models.Document.objects.filter(is_outdated, Q(due_at__lte=now) | Q(state=State.READY))


def build_here(document_id: int, *, now: datetime) -> None:
    with queue.doing_here(list(BUILDS), [document_id]) as again_at:
        if moment := build_document(document_id, now):
            again_at[document_id] = moment


def build_document(document_id: int, now: datetime) -> datetime | None:
    """Safe to run twice. Gives the time to try again if the document has to wait."""
    related = ("contract__usage_point", "contract__supplier", "bill__tariff")
    document = models.Document.objects.select_related(*related).filter(pk=document_id).first()
    if document is None:
        return None
    withdraw_what_reaches_outside(document, now=now)
    previous = document.versions.order_by("number").last()
    if (period := document.period.overlap(document.contract.period)) is None:
        _give_up(document, Message("The contract does not cover this period."))
        return None
    if document.bill and _stays_as_it_is(document):
        return None
    try:
        if document.bill is None:
            content = assemble_energiedaten(document.contract, period)
        else:
            content = assemble_bill(document.bill)
            record_verdict(document.bill, content, now=now)
            content, again_at = _completed(document, document.bill, content, now=now)
            if again_at:
                return again_at
    except InputError as error:
        _set_state(document, State.FAILED, [error.cause])
        if document.bill:
            record_obstacle(document.bill, error.cause, now=now)
        return None
    if not document.bill and not _has_own_reading(content):
        _give_up(document, Message("There is no reading for this period."))
    elif previous and not previous.withdrawn_at and previous.inputs_digest == content.digest():
        _set_state(document, State.READY)
    elif not _add_version(document, content, previous, now=now):
        return now  # someone else built meanwhile, perhaps from newer data
    return None


def mark_failed(document_id: int) -> None:
    reason = Message("The file could not be built. The operator can see why, and retry.")
    for document in models.Document.objects.filter(pk=document_id):
        _set_state(document, State.FAILED, [reason])
        if document.bill and document.bill.state == Bill.State.WAITING:
            record_obstacle(document.bill, reason, now=timezone.now())


def _stays_as_it_is(document: models.Document) -> bool:
    """A cancelled bill keeps the files that it has, and gets no more."""
    if not (document.bill and document.bill.cancelled_at):
        return False
    if not document.versions.filter(withdrawn_at=None).exists():
        _set_state(document, State.WITHDRAWN, [Message("The bill was cancelled.")])
    return True


def _completed(
    document: models.Document, bill: Bill, content: Document, *, now: datetime
) -> tuple[Document, datetime | None]:
    """The Abrechnung with its notes, and until when it waits for what they name."""
    missing = [*outside_contract(bill), *awaited(content)]
    if missing and not document.versions.exists():
        deadline = deadlines.end_of_waiting(filed_at=bill.filed_at, period=content.period)
        if now < deadline:
            until = Message(
                "The file is built when that is settled, and from what there is at {time}.",
                time=format_local(to_instant(deadline)),
            )
            _set_state(document, State.WAITING, [*missing, until])
            return content, deadline
    notes = distinct([*content.notes, *missing, *completeness.faults(content)])
    return replace(content, notes=notes), None


def _has_own_reading(content: Document) -> bool:
    """The reading at a month's first instant closes the month before."""
    return any(
        series.last > content.period.start
        for segment in content.segments
        for series in segment.metering.series
    )


def _add_version(
    document: models.Document, content: Document, previous: models.Version | None, *, now: datetime
) -> bool:
    xml = complete.write(content, public_url=settings.PUBLIC_URL)
    edition = pack_edition(COMPLETE, [NamedFile(content.name, xml)])
    number = previous.number + 1 if previous else 1
    with transaction.atomic():
        if not models.Document.objects.select_for_update(no_key=True).filter(pk=document.pk):
            return False
        if document.versions.filter(number=number).exists():
            return False
        edition.version = models.Version.objects.create(
            document=document,
            number=number,
            name=content.name,
            sha256=edition.files[0]["sha256"],
            size=len(xml),
            inputs_digest=content.digest(),
            notes=messages_to_json(content.notes),
            built_at=now,
            customer_id=document.contract.customer_id,
            supplier_id=document.contract.supplier_id,
            scope=scope_of(content, document.contract.usage_point_id),
            **period_fields(content.period),
        )
        edition.save()
        _set_state(document, State.READY)
        trail.record("document.built", actor=trail.SYSTEM, subject=edition.version)
        if edition.version.is_changed_after_billing:
            queue.request(notices.TELL_SUPPLIER, edition.version.pk, now=now)
        if notices.is_news(edition.version):
            queue.request(notices.TELL_CUSTOMER, edition.version.pk, now=now)
    return True


def _give_up(document: models.Document, reason: Message) -> None:
    if document.bill or document.requested_at or document.versions.exists():
        _set_state(document, State.WITHDRAWN, [reason])
    else:
        document.delete()


def _set_state(document: models.Document, state: State, reasons: Iterable[Message] = ()) -> None:
    models.Document.objects.filter(pk=document.pk).update(
        state=state, reasons=messages_to_json(reasons)
    )
