"""Deleting a delivery's file, which only erasure and retention may do."""

from datetime import datetime

from django.db.models import QuerySet

from ddd.deliveries.models import Delivery
from ddd.deliveries.receiving import PROCESS
from ddd.erasure.models import Reason, Tombstone
from ddd.erasure.tombstones import bury, release_files
from ddd.jobs import queue
from ddd.readings.models import LogEntry
from ddd.values.messages import Message, messages_to_json

_NOTES = {
    Reason.ERASURE: Message("The file was deleted, as it held data that was erased on request."),
    Reason.RETENTION: Message("The file was deleted at the end of the retention period."),
}
_AT_ONCE = 500


def discard(deliveries: QuerySet[Delivery], reason: Reason, *, now: datetime) -> None:
    """A stored one keeps a bare row: readings name it, and a repeat is known by its digest."""
    found = list(deliveries.exclude(file_key="").values_list("pk", "sha256", "file_key"))
    bury(Tombstone.Kind.DELIVERY, (sha256 for _pk, sha256, _key in found), reason, now=now)
    release_files((key for _pk, _sha256, key in found), now=now)
    for start in range(0, len(found), _AT_ONCE):
        ids = [pk for pk, _sha256, _key in found[start : start + _AT_ONCE]]
        queue.pending(PROCESS).filter(subject_id__in=ids).delete()
        chosen = Delivery.objects.filter(pk__in=ids)
        # A log entry with no time is shown to nobody, and lives as long as its file.
        places = chosen.values("coverage__usage_point")
        LogEntry.objects.filter(usage_point__in=places, at=None, source__in=ids).delete()
        chosen.exclude(state=Delivery.State.STORED).delete()
        note = messages_to_json([_NOTES[reason]])
        chosen.update(file_key="", name="", instructions={}, messages=note)
