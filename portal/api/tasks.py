from celery import shared_task
from django.utils import timezone

from portal.api import idempotency


@shared_task(name="api.tidy")
def tidy(**_from_newer_senders: object) -> None:
    idempotency.forget_old(now=timezone.now())
