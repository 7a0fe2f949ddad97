from celery import shared_task
from django.utils import timezone

from ddd.quality import checking, silence

_CHANNELS_PER_RUN = 10_000


@shared_task(name="quality.check")
def check(**_from_newer_senders: object) -> None:
    checking.check_changed(now=timezone.now(), limit=_CHANNELS_PER_RUN)


@shared_task(name="quality.silence")
def check_silence(**_from_newer_senders: object) -> None:
    silence.check_silence(now=timezone.now())
