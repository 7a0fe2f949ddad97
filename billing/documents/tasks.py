from celery import shared_task
from django.utils import timezone

from billing.documents import planning


@shared_task(name="documents.plan")
def plan(**_from_newer_senders: object) -> None:
    planning.plan_all(now=timezone.now())
