from pathlib import Path

from celery import shared_task
from django.conf import settings
from django.utils import timezone

from ddd.deliveries import inbox


@shared_task(name="deliveries.collect")
def collect(**_from_newer_senders: object) -> None:
    inbox.collect(Path(settings.INBOX_DIR), now=timezone.now())
