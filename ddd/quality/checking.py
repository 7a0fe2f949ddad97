"""Keeps the findings in step with the readings, a little behind the deliveries."""

from datetime import datetime

from django.db import transaction
from django.db.models import QuerySet

from ddd.audit import trail
from ddd.masterdata.access import Access, Role, Viewer
from ddd.masterdata.fields import obis_list
from ddd.masterdata.models import EvaluationProfile, MeterInstallation, UsagePoint
from ddd.masterdata.periods import overlapping, period_fields
from ddd.quality.models import Finding
from ddd.quality.plausibility import Problem, Suspicion, suspicions
from ddd.readings.models import Channel
from ddd.readings.surroundings import load_around
from ddd.values.clock import END_OF_TIME
from ddd.values.messages import InputError, Message
from ddd.values.periods import Period, hull
from ddd.values.series import Origin, Series
from ddd.values.status import Taf

State = Finding.State

SERVICE = Viewer(Role.OPERATOR)
MAX_FINDINGS_PER_CHECK = 500


def check_changed(*, now: datetime, limit: int | None = None) -> int:
    """Look at the channels that have changed, and say how many they were."""
    changed = Channel.objects.filter(changed_from__isnull=False)
    channels = list(changed.order_by("pk").values_list("pk", "usage_point")[:limit])
    for channel_id, usage_point_id in channels:
        with transaction.atomic():
            UsagePoint.objects.select_for_update(no_key=True).get(pk=usage_point_id)
            check_channel(channel_id, now=now)
    return len(channels)


def check_channel(channel_id: int, *, now: datetime) -> None:
    """The caller holds the usage point's lock."""
    channel = Channel.objects.select_related("meter").get(pk=channel_id)
    if channel.changed_from is None or channel.changed_until is None:
        return
    changed = _with_edges(Period(channel.changed_from, channel.changed_until + 1))
    standing = Finding.objects.filter(channel=channel).exclude(state=State.RESOLVED)
    # A finding is judged whole, also where it reaches beyond the change.
    judged = _with_edges(
        hull([changed, *(f.period for f in standing.filter(overlapping(changed)))])
    )
    series = load_around(Access(SERVICE, channel.usage_point_id), channel, judged)
    found = [s for s in _suspicions(channel, series, judged) if s.period.overlap(judged)]
    reach = hull([judged, *(suspicion.period for suspicion in found)])
    known = {(Problem(f.problem), f.period): f for f in standing.filter(overlapping(reach))}
    new = [s for s in found if (s.problem, s.period) not in known]
    still = {(s.problem, s.period) for s in found}
    gone = [
        finding.pk
        for (problem, period), finding in known.items()
        if (problem, period) not in still
        and (
            period.overlap(changed)
            or any(s.problem is problem and s.period.overlap(period) for s in new)
        )
    ]
    if gone:
        standing.filter(pk__in=gone).update(state=State.RESOLVED, closed_at=now)
    Finding.objects.bulk_create(
        Finding(
            usage_point_id=channel.usage_point_id,
            channel=channel,
            problem=suspicion.problem.value,
            message=suspicion.message.to_json(),
            found_at=now,
            **period_fields(suspicion.period),
        )
        for suspicion in new[-MAX_FINDINGS_PER_CHECK:]
    )
    Channel.objects.filter(pk=channel_id).update(changed_from=None, changed_until=None)


def open_findings(viewer: Viewer) -> QuerySet[Finding]:
    """Only the operator has findings."""
    findings = Finding.objects.filter(state=State.OPEN).select_related("usage_point")
    return findings.order_by("-pk") if viewer.role is Role.OPERATOR else findings.none()


@transaction.atomic
def accept(findings: QuerySet[Finding], *, actor: str, now: datetime) -> None:
    """For what is odd but true, such as a meter's restart. It is not reported again."""
    for finding in findings.filter(state=State.OPEN):
        Finding.objects.filter(pk=finding.pk).update(state=State.ACCEPTED, closed_at=now)
        trail.record("finding.accepted", actor=actor, subject=finding)


def _with_edges(period: Period) -> Period:
    return Period(max(period.start - 1, 0), min(period.end + 1, END_OF_TIME))


def _suspicions(channel: Channel, series: Series, period: Period) -> list[Suspicion]:
    if not len(series.readings):
        return []
    try:
        found = suspicions(series, period_seconds=_agreed_period(channel, period))
    except InputError as error:  # scalers that are absurdly far apart
        text = Message("{series}: {cause}", series=series.label, cause=error.cause)
        return [Suspicion(Problem.JUMP, period, text)]
    if not found or channel.meter_id is None:
        return found
    # Nothing is missing while the meter hangs elsewhere.
    installations = MeterInstallation.objects.filter(
        usage_point=channel.usage_point_id, meter=channel.meter_id
    )
    installed = [installation.period for installation in installations]
    return [s for s in found if s.problem is not Problem.GAP or s.period.within(installed)]


def _agreed_period(channel: Channel, period: Period) -> int | None:
    """Only TAF7 sends every reading. Other lists are judged by their own period."""
    if channel.origin != Origin.ORIGINAL or channel.meter_id is None:
        return None
    profiles = EvaluationProfile.objects.filter(
        overlapping(period),
        usage_point=channel.usage_point_id,
        meters=channel.meter_id,
        taf=Taf.LOAD_PROFILE,
    )
    periods = [p.period_seconds for p in profiles if channel.key.obis in obis_list(p.obis_codes)]
    return max(periods, default=None)
