"""Jobs run at least once, so every handler must be safe to run twice."""

import logging
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from datetime import datetime, timedelta
from functools import partial
from typing import NamedTuple

from celery import current_app
from django.conf import settings
from django.db import transaction
from django.db.models import F, Q, QuerySet

from ddd.filestore import StoreUnavailableError
from ddd.jobs.models import Job

logger = logging.getLogger(__name__)

LEASE = timedelta(seconds=settings.JOB_LEASE_SECONDS)
MAX_ATTEMPTS = 5
_FIRST_RETRY = LEASE / 30
_WAKE_AGAIN_AFTER = LEASE / 5
_SWEEP_BATCH = 2000

Work = Callable[[int, datetime], datetime | None]
"""Gets the subject's id and the time. May return when it wants to run again."""


class _Handler(NamedTuple):
    work: Work
    on_failure: Callable[[int], None] | None


_handlers: dict[str, _Handler] = {}
_is_waking: ContextVar[bool] = ContextVar("is_waking", default=True)


def register(kind: str, work: Work, *, on_failure: Callable[[int], None] | None = None) -> None:
    _handlers[kind] = _Handler(work, on_failure)


def request(kind: str, subject_id: int, *, now: datetime, due_at: datetime | None = None) -> None:
    """Ask for a job, as part of the caller's transaction. Asking again moves it to the new time."""
    due_at = due_at or now
    is_woken = due_at <= now and _is_waking.get()
    state = {"due_at": due_at, "woken_at": now if is_woken else None}
    job, is_new = Job.objects.get_or_create(kind=kind, subject_id=subject_id, defaults=state)
    again = Job.objects.filter(pk=job.pk)
    if not is_new and not again.update(requests=F("requests") + 1, attempts=0, **state):
        request(kind, subject_id, now=now, due_at=due_at)  # it finished in between
    elif is_woken:
        # If this message is lost, the sweep sends another.
        transaction.on_commit(partial(_wake, job.pk), robust=True)


@contextmanager
def without_waking() -> Iterator[None]:
    """For commands, which need no broker. A running worker finds their jobs by the sweep."""
    token = _is_waking.set(False)
    try:
        yield
    finally:
        _is_waking.reset(token)


def pending(kind: str) -> QuerySet[Job]:
    return Job.objects.filter(kind=kind)


def run(job_id: int, *, now: datetime) -> None:
    """Run a job if it is due and nobody else has it. A failure is tried again later."""
    claimed = _free(now).filter(pk=job_id)
    if not claimed.update(leased_until=now + LEASE, attempts=F("attempts") + 1):
        return
    if (job := Job.objects.filter(pk=job_id).first()) is None:
        return
    if job.attempts > MAX_ATTEMPTS:  # each earlier attempt took its worker down
        _fail(job, "The worker stopped during every attempt.", now)
        return
    try:
        _finish(job, _handlers[job.kind].work(job.subject_id, now))
    except StoreUnavailableError as error:
        logger.exception("Job %s waits for the file store", job)
        _postpone(job, f"{type(error).__name__}: {error}", now)
    except Exception as error:
        logger.exception("Job %s failed", job)
        _fail(job, f"{type(error).__name__}: {error}", now)


def run_here(kind: str, subject_id: int, work: Callable[[], datetime | None]) -> None:
    """Do a job's work in this process, due or not, and settle its row. Errors are the caller's."""
    job = pending(kind).filter(subject_id=subject_id).first()
    again_at = work()
    if job:
        _finish(job, again_at)


def sweep(*, now: datetime) -> int:
    """Wake what has become due, and what a lost message or a dead worker left behind."""
    is_forgotten = Q(woken_at=None) | Q(woken_at__lte=now - _WAKE_AGAIN_AFTER)
    due = _free(now).filter(is_forgotten).order_by("due_at")
    job_ids = list(due.values_list("pk", flat=True)[:_SWEEP_BATCH])
    Job.objects.filter(pk__in=job_ids).update(woken_at=now)
    for job_id in job_ids:
        _wake(job_id)
    return len(job_ids)


def _free(now: datetime) -> QuerySet[Job]:
    return Job.objects.filter(Q(leased_until=None) | Q(leased_until__lte=now), due_at__lte=now)


def _wake(job_id: int) -> None:
    current_app.send_task("jobs.run", kwargs={"job_id": job_id}, ignore_result=True, retry=False)


def _finish(job: Job, again_at: datetime | None) -> None:
    as_claimed = Job.objects.filter(pk=job.pk, requests=job.requests)
    with transaction.atomic():
        if again_at:
            as_claimed.update(due_at=again_at)
        else:
            as_claimed.delete()
        Job.objects.filter(pk=job.pk).update(leased_until=None, woken_at=None, attempts=0, error="")


def _postpone(job: Job, error: str, now: datetime) -> None:
    """An outage is not the job's fault, so it uses up no attempt, however long it lasts."""
    Job.objects.filter(pk=job.pk).update(
        due_at=now + _FIRST_RETRY, leased_until=None, woken_at=None, attempts=0, error=error
    )


def _fail(job: Job, error: str, now: datetime) -> None:
    is_final = job.attempts >= MAX_ATTEMPTS
    retry_at = None if is_final else now + _FIRST_RETRY * 4 ** max(job.attempts - 1, 0)
    with transaction.atomic():
        is_as_claimed = Job.objects.filter(pk=job.pk, requests=job.requests).update(due_at=retry_at)
        Job.objects.filter(pk=job.pk).update(leased_until=None, woken_at=None, error=error)
        handler = _handlers.get(job.kind)
        if is_final and is_as_claimed and handler and handler.on_failure:
            handler.on_failure(job.subject_id)
