from celery import shared_task
from django.utils import timezone

from portal.retention import expiry


@shared_task(name="retention.schedule")
def schedule(**_from_newer_senders: object) -> None:
    expiry.schedule(now=timezone.now())
