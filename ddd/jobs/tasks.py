from celery import shared_task
from django.utils import timezone

from ddd.jobs import queue, waking


@shared_task(name="jobs.work")
def work(*, name: str, not_before: float = 0, **_from_newer_senders: object) -> None:
    waking.wait_until(not_before)
    if queue.work_on(name, clock=timezone.now):
        waking.wake(name)  # behind the queue's other tasks


@shared_task(name="jobs.sweep")
def sweep(**_from_newer_senders: object) -> None:
    queue.sweep(now=timezone.now())
