"""Finds the usage point that a file means, among those that its sender may deliver for."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from django.db.models import Q, QuerySet

from ddd.deliveries.models import Sender
from ddd.deliveries.spans import span_of, touching
from ddd.formats.records import Metering
from ddd.masterdata.models import (
    Contract,
    Gateway,
    GatewayInstallation,
    MeterInstallation,
    UsagePoint,
)
from ddd.masterdata.periods import overlapping
from ddd.values.messages import InputError
from ddd.values.periods import Period
from ddd.values.series import Series


class MissingMasterDataError(InputError):
    """The delivery may be fine, and can be processed once the master data is there."""


class Located(NamedTuple):
    usage_point: UsagePoint
    metering: Metering


def locate(metering: Metering, sender: Sender | None) -> list[Located]:
    """By the usage point or market location, else by the meters, else by the gateway.

    Another sender's usage point gives the same error as one that does not exist.
    """
    span = span_of(metering)
    own = _usage_points_of(sender, metering)
    if metering.usage_point_id:
        return [Located(_by_name(metering.usage_point_id, span, own), metering)]
    if metering.series and all(series.meter_id for series in metering.series):
        return _by_meters(metering, own)
    if metering.gateway_id:
        return [Located(_by_gateway(metering.gateway_id, span, own), metering)]
    raise InputError(
        "The file names no usage point, meter or gateway. Say whose it is with --usage-point."
    )


def keys_of(metering: Metering) -> set[str]:
    """What the metering may be waiting for."""
    if metering.usage_point_id:
        return {UsagePoint.normalise(metering.usage_point_id)}
    return {Gateway.normalise(metering.gateway_id), *(s.key.meter for s in metering.series)} - {""}


def _usage_points_of(sender: Sender | None, metering: Metering) -> QuerySet[UsagePoint]:
    """Through a gateway, a sender has a usage point only while that gateway hangs there."""
    if sender is None or sender.delivers_for_all:
        return UsagePoint.objects.all()
    installations = GatewayInstallation.objects.filter(gateway__sender=sender)
    if metering.gateway_id:
        installations = installations.filter(gateway__key=Gateway.normalise(metering.gateway_id))
    if metering.series:
        first, last = min(s.first for s in metering.series), max(s.last for s in metering.series)
        at_first = installations.filter(_at(first)).values("usage_point")
        installations = installations.filter(_at(last), usage_point__in=at_first)
    else:
        installations = installations.filter(overlapping(span_of(metering)))
    return UsagePoint.objects.filter(
        Q(pk__in=Sender.usage_points.through.objects.filter(sender=sender).values("usagepoint"))
        | Q(pk__in=installations.values("usage_point"))
    )


def _at(instant: int) -> Q:
    return overlapping(touching(Period(instant, instant + 1)))


def _by_name(identifier: str, span: Period, own: QuerySet[UsagePoint]) -> UsagePoint:
    key = UsagePoint.normalise(identifier)
    if found := list(own.filter(key=key)):
        return found[0]
    contracts = Contract.objects.filter(overlapping(touching(span)), market_location=key)
    if found := list(own.filter(pk__in=contracts.values("usage_point"))):
        return _the_only(found, identifier)
    raise MissingMasterDataError(
        "{id} is not known as a usage point or market location for which this sender may deliver "
        "in {period}.",
        id=identifier,
        period=span,
    )


def _by_gateway(identifier: str, span: Period, own: QuerySet[UsagePoint]) -> UsagePoint:
    installations = GatewayInstallation.objects.filter(
        overlapping(touching(span)), gateway__key=Gateway.normalise(identifier)
    )
    if found := list(own.filter(pk__in=installations.values("usage_point"))):
        return _the_only(found, identifier)
    raise _not_installed(identifier, span)


def _by_meters(metering: Metering, own: QuerySet[UsagePoint]) -> list[Located]:
    """A meter that was moved leaves each reading where it then hung."""
    span = span_of(metering)
    installations = MeterInstallation.objects.filter(
        overlapping(touching(span)),
        meter__key__in={series.key.meter for series in metering.series},
        usage_point__in=own,
    ).select_related("meter", "usage_point")
    lists: dict[UsagePoint, list[Series]] = defaultdict(list)
    for series in metering.series:
        own_installations = [i for i in installations if i.meter.key == series.key.meter]
        if not own_installations:
            raise _not_installed(series.meter_id, span)
        for usage_point, part in _split(series, own_installations):
            lists[usage_point].append(part)
    if metering.log and len(lists) > 1:  # a consumer's log must not reach the neighbour
        raise _ambiguous(metering.gateway_id or metering.series[0].meter_id)
    return [
        Located(usage_point, replace(metering, series=tuple(series)))
        for usage_point, series in lists.items()
    ]


def _split(
    series: Series, installations: list[MeterInstallation]
) -> Iterable[tuple[UsagePoint, Series]]:
    installations = sorted(installations, key=lambda i: i.starts_at)
    if len({i.usage_point_id for i in installations}) == 1:
        return [(installations[0].usage_point, series)]
    if any(a.period.overlap(b.period) for a, b in pairwise(installations)):
        raise _ambiguous(series.meter_id)
    masks = [series.readings.is_within(i.period) for i in installations]
    masks[0] |= ~np.any(masks, axis=0)  # kept, though they go into no document
    return [
        (installation.usage_point, series.with_readings(series.readings[mask]))
        for installation, mask in zip(installations, masks, strict=True)
        if mask.any()
    ]


def _the_only(usage_points: list[UsagePoint], identifier: str) -> UsagePoint:
    if len(usage_points) > 1:
        raise _ambiguous(identifier)
    return usage_points[0]


def _ambiguous(identifier: str) -> InputError:
    return InputError(
        "{id} belongs to several usage points in that time. Name one with --usage-point.",
        id=identifier,
    )


def _not_installed(identifier: str, span: Period) -> MissingMasterDataError:
    return MissingMasterDataError(
        "{id} is not installed in {period} at a usage point for which this sender may deliver.",
        id=identifier,
        period=span,
    )
