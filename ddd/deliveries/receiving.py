"""Store the bytes, commit, answer. Processing comes afterwards."""

import gzip
import hashlib
from datetime import datetime

from django.db import transaction

from ddd import filestore
from ddd.audit import trail
from ddd.deliveries.models import Delivery, Sender
from ddd.formats.archives import MAX_BYTES, NamedFile, too_large
from ddd.jobs import queue
from ddd.masterdata.models import UsagePoint
from ddd.values.messages import InputError, in_file

PROCESS = "deliveries.process"


def receive_delivery(
    file: NamedFile, *, sender: Sender | None, actor: str, now: datetime
) -> tuple[Delivery, bool]:
    """The delivery, and whether it is new. The same bytes from the same sender change nothing."""
    with in_file(file.name):
        if not file.data:
            raise InputError("The file is empty.")
        if len(file.data) > MAX_BYTES:
            raise too_large()
    sha256 = hashlib.sha256(file.data).hexdigest()
    if known := Delivery.objects.filter(sender=sender, sha256=sha256).first():
        return known, False
    file_key = filestore.save("deliveries", gzip.compress(file.data, compresslevel=1, mtime=0))
    with transaction.atomic(durable=True):
        delivery, is_new = Delivery.objects.get_or_create(
            sender=sender,
            sha256=sha256,
            defaults={
                "name": "".join(c if c.isprintable() else "_" for c in file.name)[-255:],
                "size": len(file.data),
                "file_key": file_key,
                "received_at": now,
            },
        )
        if is_new:
            trail.record("delivery.received", actor=actor, subject=delivery)
            queue.request(PROCESS, delivery.pk, now=now)
    return delivery, is_new


def original_file(delivery: Delivery) -> NamedFile:
    with filestore.open_file(delivery.file_key) as packed:
        return NamedFile(delivery.name, gzip.decompress(packed.read()))


def retry_waiting(usage_point: UsagePoint, *, now: datetime) -> None:
    """Call in the transaction that changes the usage point's master data."""
    waiting = Delivery.objects.filter(wait__usage_point_key=usage_point.key).order_by("pk")
    for delivery_id in waiting.values_list("pk", flat=True):
        queue.request(PROCESS, delivery_id, now=now)
