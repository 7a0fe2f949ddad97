"""From a received file to stored readings: all of it, or nothing."""

from collections.abc import Iterable
from datetime import datetime, timedelta

from django.db import transaction
from django.db.models import Q

from ddd.audit import trail
from ddd.deliveries.contents import Part, read_contents, storable
from ddd.deliveries.creating import create_master_data
from ddd.deliveries.discarding import discard
from ddd.deliveries.instructions import NO_INSTRUCTIONS, Instructions
from ddd.deliveries.locating import MissingMasterDataError, keys_of
from ddd.deliveries.models import Delivery, Wait
from ddd.deliveries.receiving import PROCESS, original_file, receive_delivery, retry
from ddd.deliveries.storing import HeldError, Report, store_parts
from ddd.erasure.models import Reason
from ddd.erasure.tombstones import shred_here, tombstone_for
from ddd.formats.archives import NamedFile
from ddd.formats.gateway.cms.decryption import NoKeyError
from ddd.jobs import queue
from ddd.values.messages import InputError, Message, in_file, messages_to_json

State = Delivery.State

# Master data wakes a waiting delivery at once. Looking again catches what came in at the same
# moment or by another way: soon at first, then ever more seldom.
_SHORTEST_WAIT, _LONGEST_WAIT = timedelta(minutes=1), timedelta(hours=6)
_MAX_MESSAGES = 200
_A_KEY = "a private key"  # no normalised identifier has small letters


def ingest(
    file: NamedFile,
    instructions: Instructions = NO_INSTRUCTIONS,
    *,
    actor: str,
    now: datetime,
    create: bool = False,
) -> tuple[Delivery, bool]:
    """Receive and process a file in this process. Also says whether it was stored before."""
    delivery, _is_new = receive_delivery(file, instructions, sender=None, actor=actor, now=now)
    if delivery.state == State.STORED:
        return delivery, True
    queue.run_here(PROCESS, delivery.pk, lambda: _process(delivery, instructions, now, create))
    delivery.refresh_from_db()
    if not delivery.file_key:
        shred_here(now=now)
    return delivery, False


def process_waiting(*, now: datetime) -> None:
    """Process, in this process, the deliveries whose master data has just arrived."""
    waiting = Delivery.objects.filter(state=State.WAITING).values("pk")
    due = queue.pending(PROCESS).filter(subject_id__in=waiting, due_at__lte=now)
    for job in due.order_by("subject_id"):
        queue.run(job.pk, now=now)


def process_delivery(delivery_id: int, now: datetime) -> datetime | None:
    """Safe to run twice. Gives the time to try again if the delivery has to wait."""
    delivery = Delivery.objects.select_related("sender").filter(pk=delivery_id).first()
    if delivery is None or delivery.state == State.STORED:
        return None
    return _process(delivery, Instructions.from_texts(delivery.instructions), now, create=False)


@transaction.atomic
def release(delivery: Delivery, *, actor: str, now: datetime) -> bool:
    """Have a held delivery stored despite its envelope. Its values' own signatures still count."""
    if not Delivery.objects.filter(pk=delivery.pk, state=State.HELD).update(released_by=actor):
        return False
    trail.record("delivery.released", actor=actor, subject=delivery)
    queue.request(PROCESS, delivery.pk, now=now)
    return True


def retry_after_trust_changed(_subject_id: int, now: datetime) -> None:
    """A new key may open a delivery, and a new root or list may change an envelope's verdict."""
    unstored = Delivery.objects.exclude(state=State.STORED)
    waits = Wait.objects.filter(key=_A_KEY).values("delivery")
    retry(unstored.filter(Q(state=State.HELD) | Q(pk__in=waits)), now=now)


def mark_failed(delivery_id: int) -> None:
    cause = Message("Processing failed on our side. The file is kept, and the operator can retry.")
    _leave_unstored(Delivery.objects.get(pk=delivery_id), State.FAILED, [cause])


def _process(
    delivery: Delivery, instructions: Instructions, now: datetime, create: bool
) -> datetime | None:
    parts: list[Part] = []
    warnings: list[Message] = []
    try:
        with in_file(delivery.name):
            contents = read_contents(original_file(delivery), instructions.reading)
            delivery.format = contents[0].format
            warnings = [warning for member in contents for warning in member.warnings]
            parts = storable(contents, instructions)
            _store(delivery, parts, Report(messages=[*warnings]), now, create)
    except HeldError as error:
        _leave_unstored(delivery, State.HELD, [error.message])
    except (MissingMasterDataError, NoKeyError) as error:
        keys = {key for part in parts for key in keys_of(part.metering)} if parts else {_A_KEY}
        _leave_unstored(delivery, State.WAITING, [error.message], waits_for=keys)
        return now + min(max(now - delivery.received_at, _SHORTEST_WAIT), _LONGEST_WAIT)
    except InputError as error:
        _leave_unstored(delivery, State.REJECTED, [error.message, *warnings])
    return None


@transaction.atomic
def _store(
    delivery: Delivery, parts: list[Part], report: Report, now: datetime, create: bool
) -> None:
    if create:
        parts = create_master_data(parts, report.messages, file_sha256=delivery.sha256, now=now)
    store_parts(delivery, parts, report, now=now)
    if not _save_state(delivery, State.STORED, report):
        transaction.set_rollback(True)  # another worker was faster
    elif report.has_erased_data or _was_erased(delivery):
        discard(Delivery.objects.filter(pk=delivery.pk), Reason.ERASURE, now=now)


def _was_erased(delivery: Delivery) -> bool:
    """The same table, read for a neighbour's column, still has the erased one."""
    tombstone = tombstone_for(delivery.sha256)
    return tombstone is not None and tombstone.reason == Reason.ERASURE


@transaction.atomic
def _leave_unstored(
    delivery: Delivery, state: State, messages: list[Message], waits_for: Iterable[str] = ()
) -> None:
    if _save_state(delivery, state, Report(messages=messages)):
        Wait.objects.bulk_create(Wait(delivery=delivery, key=key[:512]) for key in waits_for)
        if state not in (delivery.state, State.WAITING):
            trail.record("delivery.failed", actor=trail.SYSTEM, subject=delivery, state=state)


def _save_state(delivery: Delivery, state: State, report: Report) -> bool:
    """Nothing changes a delivery that is stored."""
    unstored = Delivery.objects.filter(pk=delivery.pk).exclude(state=State.STORED)
    messages = messages_to_json(report.messages)
    if (left_out := len(messages) - _MAX_MESSAGES) > 0:
        messages[_MAX_MESSAGES:] = [Message("And {count} more.", count=left_out).to_json()]
    is_saved = unstored.update(
        state=state,
        format=delivery.format,
        messages=messages,
        readings=report.readings,
        new_readings=report.new_readings,
        conflicts=report.conflicts,
    )
    if is_saved and delivery.state == State.WAITING:
        Wait.objects.filter(delivery=delivery).delete()
    return bool(is_saved)
