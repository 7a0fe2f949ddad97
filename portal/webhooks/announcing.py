"""Turns entries of the audit trail into calls. The layers below know nothing of webhooks."""

from datetime import datetime, timedelta

from django.db import transaction

from ddd.audit.models import AuditEntry
from ddd.jobs import queue
from portal.webhooks import managing
from portal.webhooks.models import Bookmark, Taken, Webhook
from portal.webhooks.news import BY_ACTION

ANNOUNCE = "webhooks.announce"

_LONGEST_TRANSACTION = timedelta(hours=1)
"""Entries do not commit in the order of their times, so this much is read again."""
_BATCH = 1000


@transaction.atomic
def collect(*, now: datetime) -> None:
    """Gives each new entry a job, once."""
    bookmarks = Bookmark.objects.select_for_update()
    bookmark, _is_new = bookmarks.get_or_create(pk=1, defaults={"read_until": now})
    since, entries = bookmark.read_until - _LONGEST_TRANSACTION, []
    approved = Webhook.objects.filter(destination__is_approved=True)
    if oldest := approved.order_by("created_at").first():
        new = AuditEntry.objects.filter(action__in=BY_ACTION, at__gte=max(since, oldest.created_at))
        entries = list(new.exclude(pk__in=Taken.objects.values("pk")).order_by("at")[:_BATCH])
    Taken.objects.bulk_create(Taken(entry_id=entry.pk, at=entry.at) for entry in entries)
    for entry in entries:
        queue.request(ANNOUNCE, entry.pk, now=now)
    Taken.objects.filter(at__lt=since).delete()
    if len(entries) < _BATCH:
        bookmarks.update(read_until=max(now, bookmark.read_until))


def announce(entry_id: int, now: datetime) -> None:
    if (entry := AuditEntry.objects.filter(pk=entry_id).first()) is None:
        return
    event, find_news = BY_ACTION[entry.action]
    approved = Webhook.objects.filter(destination__is_approved=True, created_at__lte=entry.at)
    webhooks = [hook for hook in approved.select_related("destination") if event in hook.events]
    for contract, data in find_news(entry) if webhooks else ():
        about = {
            "contract": contract.pk,
            "usage_point": contract.usage_point.identifier,
            "customer_number": contract.customer_number,
        }
        occasion = f"{entry.pk} {contract.pk}"
        for hook in webhooks:
            if hook.supplier_id == contract.supplier_id:
                managing.send(hook, event, about | data, occasion=occasion, at=entry.at, now=now)
