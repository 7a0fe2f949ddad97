from celery import shared_task
from django.utils import timezone

from portal.pages.checks import drafts


@shared_task(name="checks.tidy")
def tidy(**_from_newer_senders: object) -> None:
    drafts.delete_expired(now=timezone.now())
