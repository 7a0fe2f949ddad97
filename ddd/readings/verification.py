"""Checks stored signatures: each is computed once, and judged again when trust changes."""

import hashlib
from collections.abc import Iterator, Sequence
from datetime import datetime
from functools import partial
from itertools import groupby

import numpy as np
from django.db import transaction
from django.db.models import QuerySet

from ddd.evidence import signatures
from ddd.evidence.trust import Signers
from ddd.jobs import queue
from ddd.masterdata.models import Gateway, UsagePoint
from ddd.readings import packing, rows, runs
from ddd.readings.changes import note_change
from ddd.readings.models import Channel, SignatureCheck
from ddd.trust.queries import signers_for
from ddd.values.readings import ByteStrings, Detail
from ddd.values.series import Series

VERIFY = "readings.verify"
"""For a usage point."""
RECONSIDER = "readings.reconsider"
"""For the usage points whose ids come after the subject."""

# Each takes well under a job's lease.
_ROWS_PER_RUN = 64
_USAGE_POINTS_PER_RUN = 200


def request_verification(usage_point_id: int, *, now: datetime) -> None:
    queue.request(VERIFY, usage_point_id, now=now)


def verify(usage_point_id: int, now: datetime) -> datetime | None:
    """Safe to run twice. Asks to run again while more signatures wait."""
    checks = SignatureCheck.objects.filter(usage_point=usage_point_id)
    waiting = checks.filter(findings__isnull=True)
    for group in _groups(waiting):
        found = signatures.compute(_series_of(group), gateway_id=_gateway_id(group))
        for check, part in zip(group, _split(group, found), strict=True):
            check.findings = runs.pack(part, bytes.hex)
        SignatureCheck.objects.bulk_update(group, ["findings"])
    _judge_outdated(usage_point_id)
    return now if waiting.exists() else None


def reconsider(after_id: int, now: datetime) -> None:
    later = SignatureCheck.objects.filter(usage_point__gt=after_id).order_by("usage_point")
    ids = list(later.values_list("usage_point", flat=True).distinct()[:_USAGE_POINTS_PER_RUN])
    for usage_point_id in ids:
        _judge_outdated(usage_point_id)
    if len(ids) == _USAGE_POINTS_PER_RUN:
        queue.request(RECONSIDER, ids[-1], now=now)


def waiting_usage_points(*, since: datetime | None = None) -> list[int]:
    jobs = queue.pending(VERIFY).filter(**({"due_at__gte": since} if since else {}))
    return list(jobs.order_by("subject_id").values_list("subject_id", flat=True))


def verify_here(usage_point_id: int, *, now: datetime) -> None:
    """For commands, which finish their work with no worker."""

    def to_the_end() -> None:
        while verify(usage_point_id, now):
            pass

    queue.run_here(VERIFY, usage_point_id, to_the_end)


def reconsider_here(*, now: datetime) -> None:
    while job := queue.pending(RECONSIDER).order_by("subject_id").first():
        queue.run_here(RECONSIDER, job.subject_id, partial(reconsider, job.subject_id, now))


def _judge_outdated(usage_point_id: int) -> None:
    """Goes on until nothing is left, as what is trusted may change while verdicts are written."""
    computed = SignatureCheck.objects.filter(usage_point=usage_point_id, findings__isnull=False)
    meter_ids = Channel.objects.filter(usage_point=usage_point_id).values_list("meter", flat=True)
    is_settled = False
    while not is_settled:
        is_settled = True
        for gateway_id in set(computed.values_list("gateway", flat=True)):
            gateway = Gateway.objects.filter(pk=gateway_id).first()
            signers = signers_for(gateway, meter_ids=meter_ids)
            standing = hashlib.sha256(signers.standing()).hexdigest()[:32]
            for group in _groups(computed.filter(gateway=gateway).exclude(standing=standing)):
                _judge(group, signers, standing)
                is_settled = False


def _judge(group: Sequence[SignatureCheck], signers: Signers, standing: str) -> None:
    series, gateway_id = _series_of(group), _gateway_id(group)
    found = runs.unpack((check.findings or [] for check in group), bytes.fromhex)
    if key := signers.store.meter_keys.get(series.key.meter):
        # The findings are for the key that came with the values, which may have been another.
        is_open = series.readings.has(Detail.SIGNED_DATA) & (key != series.meter_public_key)
        of_meter = series.with_readings(series.readings[is_open])
        found[is_open] = signatures.compute(of_meter, gateway_id=gateway_id, meter_key=key)
    judged = signatures.judge(series, found, gateway_id=gateway_id, signers=signers)
    verdicts = judged.detail(Detail.VERDICT)
    is_changed = verdicts != runs.unpack((check.verdicts for check in group), str.encode)
    for check, part in zip(group, _split(group, verdicts), strict=True):
        check.verdicts, check.standing = runs.pack(part, bytes.decode), standing
    with transaction.atomic():
        UsagePoint.objects.select_for_update(no_key=True).get(pk=group[0].usage_point_id)
        SignatureCheck.objects.bulk_update(group, ["verdicts", "standing"])
        if is_changed.any():
            note_change(Channel.objects.get(pk=group[0].row.channel_id), judged[is_changed])


def _groups(checks: QuerySet[SignatureCheck]) -> Iterator[list[SignatureCheck]]:
    """The next few, by channel and gateway."""
    ordered = checks.order_by("row__channel", "gateway", "pk")
    batch = ordered.select_related("row__channel__meter", "gateway")[:_ROWS_PER_RUN]
    for _key, group in groupby(batch, lambda check: (check.row.channel_id, check.gateway_id)):
        yield list(group)


def _series_of(group: Sequence[SignatureCheck]) -> Series:
    readings = packing.unpack([(bytes(c.row.numbers), bytes(c.row.details)) for c in group])
    return rows.series_of(group[0].row.channel, readings)


def _gateway_id(group: Sequence[SignatureCheck]) -> str:
    gateway = group[0].gateway
    return gateway.key if gateway else ""


def _split(group: Sequence[SignatureCheck], column: ByteStrings) -> list[ByteStrings]:
    counts = [sum(count for count, _verdict in check.verdicts) for check in group]
    return np.split(column, np.cumsum(counts)[:-1])
