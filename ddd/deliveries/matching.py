"""Finds the master data that a delivery belongs to."""

from dataclasses import dataclass

import numpy as np

from ddd.formats.records import Metering
from ddd.masterdata.models import (
    Contract,
    Gateway,
    GatewayInstallation,
    Meter,
    MeterInstallation,
    UsagePoint,
)
from ddd.masterdata.periods import overlapping
from ddd.masterdata.tafs import taf_mismatches
from ddd.values.clock import QUARTER_HOUR
from ddd.values.messages import InputError, Message
from ddd.values.periods import Period, hull
from ddd.values.series import Origin, Series


class MissingMasterDataError(InputError):
    """The delivery may be fine, and can be processed once the master data is there."""


@dataclass(frozen=True, slots=True)
class Match:
    usage_point: UsagePoint
    gateway: Gateway
    meters: dict[str, Meter]
    warnings: list[Message]


def span_of_series(series: Series) -> Period:
    """The time that a list is about. A gateway's register is read at the end of that time."""
    first, last = series.first, series.last
    if series.span and (first == last or series.origin is Origin.DERIVED):
        first = min(first, series.span.start)
    return Period(first, last if first < last else last + QUARTER_HOUR)


def span_of(metering: Metering) -> Period:
    if metering.series:
        return hull(map(span_of_series, metering.series))
    instants = [entry.at for entry in metering.log if entry.at is not None]
    return Period(min(instants), max(instants) + 1)


def match(metering: Metering) -> Match:
    """Also locks the usage point, so that two deliveries for it are stored one after the other."""
    key = UsagePoint.normalise(metering.usage_point_id)
    usage_point = UsagePoint.objects.select_for_update(no_key=True).filter(key=key).first()
    if usage_point is None:
        raise MissingMasterDataError("Usage point {id} is not known.", id=metering.usage_point_id)
    if usage_point.service != metering.service:
        raise MissingMasterDataError(
            "Usage point {id} is of service kind {known}, but the file says {stated}.",
            id=usage_point,
            known=usage_point.service,
            stated=metering.service.value,
        )
    span = span_of(metering)
    gateway = _installed_gateway(usage_point, metering.gateway_id, span)
    meters, warnings = {}, []
    for series in metering.series:
        installations = _installations(usage_point, series)
        meters[series.key.meter] = installations[0].meter
        if not np.any([series.readings.is_within(i.period) for i in installations], axis=0).all():
            warnings.append(
                Message(
                    "{series} has readings outside the time for which that meter is installed. "
                    "They are kept, but go into no document.",
                    series=series.label,
                )
            )
    for contract in Contract.objects.filter(overlapping(span), usage_point=usage_point):
        is_its_supplier = contract.supplier.key == contract.supplier.normalise(metering.supplier_id)
        delivered = [metering.taf] if metering.taf and is_its_supplier else []
        warnings += taf_mismatches(contract, span, delivered)
    return Match(usage_point, gateway, meters, warnings)


def _touching(period: Period) -> Period:
    """A reading at the instant of an exchange belongs to both devices."""
    return Period(max(period.start - 1, 0), period.end)


def _installed_gateway(usage_point: UsagePoint, identifier: str, span: Period) -> Gateway:
    installation = GatewayInstallation.objects.filter(
        overlapping(_touching(span)),
        usage_point=usage_point,
        gateway__key=Gateway.normalise(identifier),
    ).first()
    if installation is None:
        raise MissingMasterDataError(
            "Gateway {id} is not installed at usage point {usage_point} in {period}.",
            id=identifier,
            usage_point=usage_point,
            period=span,
        )
    return installation.gateway


def _installations(usage_point: UsagePoint, series: Series) -> list[MeterInstallation]:
    span = span_of_series(series)
    installations = MeterInstallation.objects.filter(
        overlapping(_touching(span)), usage_point=usage_point, meter__key=series.key.meter
    )
    if not (found := list(installations.select_related("meter"))):
        raise MissingMasterDataError(
            "Meter {id} is not installed at usage point {usage_point} in {period}.",
            id=series.meter_id,
            usage_point=usage_point,
            period=span,
        )
    return found
