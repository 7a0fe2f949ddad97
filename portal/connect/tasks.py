from celery import shared_task
from django.utils import timezone
from oauth2_provider.models import clear_expired

from portal.connect import grants
from portal.connect.models import Grant


@shared_task(name="connect.tidy")
def tidy(**_from_newer_senders: object) -> None:
    grants.end_lapsed(Grant.objects.all(), now=timezone.now())
    clear_expired()
