from celery import shared_task
from django.utils import timezone

from ddd.jobs import queue


@shared_task(name="jobs.run")
def run(*, job_id: int, **_from_newer_senders: object) -> None:
    queue.run(job_id, now=timezone.now())


@shared_task(name="jobs.sweep")
def sweep(**_from_newer_senders: object) -> None:
    queue.sweep(now=timezone.now())
