import time

from celery import shared_task
from django.core.cache import cache

from portal.operation.metrics import PULSE


@shared_task(name=PULSE)
def pulse(**_from_newer_senders: object) -> None:
    cache.set(PULSE, time.time(), None)
