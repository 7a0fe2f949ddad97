from celery import shared_task
from django.utils import timezone

from portal.webhooks import announcing


@shared_task(name="webhooks.collect")
def collect(**_from_newer_senders: object) -> None:
    announcing.collect(now=timezone.now())
