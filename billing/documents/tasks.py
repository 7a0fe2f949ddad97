from celery import shared_task
from django.utils import timezone

from billing.documents import planning

_SECONDS_PER_RUN = 1.5  # it shares its workers with what people wait for


@shared_task(name="documents.plan")
def plan(**_from_newer_senders: object) -> None:
    planning.plan_all(now=timezone.now(), seconds=_SECONDS_PER_RUN)
