"""Adds the master data that a file names, spanning its readings; widens it for later files."""

from dataclasses import dataclass, replace
from datetime import datetime
from typing import Any, TypeVar

from django.db import IntegrityError, transaction

from ddd.deliveries.matching import MissingMasterDataError, span_of, span_of_series
from ddd.deliveries.receiving import retry_waiting
from ddd.formats.records import Metering
from ddd.masterdata.changes import record_change
from ddd.masterdata.fields import obis_list
from ddd.masterdata.models import (
    AtUsagePoint,
    Contract,
    Customer,
    EvaluationProfile,
    Gateway,
    GatewayInstallation,
    Identified,
    Meter,
    MeterInstallation,
    Supplier,
    UsagePoint,
)
from ddd.masterdata.periods import period_fields
from ddd.values.clock import QUARTER_HOUR
from ddd.values.directions import Direction
from ddd.values.identifiers import UNKNOWN
from ddd.values.obis import TOTAL_REGISTER
from ddd.values.periods import Period, hull
from ddd.values.series import Origin
from ddd.values.status import Taf

Known = TypeVar("Known", bound=Identified)
Row = TypeVar("Row", bound=AtUsagePoint)


@dataclass(frozen=True, slots=True)
class Names:
    """Identifiers to use instead of the file's."""

    usage_point_id: str = ""
    gateway_id: str = ""
    customer_id: str = ""
    supplier_id: str = ""

    def applied_to(self, metering: Metering) -> Metering:
        return replace(
            metering,
            usage_point_id=self.usage_point_id or metering.usage_point_id,
            gateway_id=self.gateway_id or metering.gateway_id,
            customer_id=self.customer_id or metering.customer_id,
            supplier_id=self.supplier_id or metering.supplier_id,
        )


def create_master_data(metering: Metering, *, now: datetime) -> None:
    span = span_of(metering)
    usage_point = _find_or_add(UsagePoint, metering.usage_point_id, service=metering.service.value)
    UsagePoint.objects.select_for_update(no_key=True).get(pk=usage_point.pk)
    _widen(
        GatewayInstallation, usage_point, span, gateway=_find_or_add(Gateway, metering.gateway_id)
    )
    meters = [_find_or_add(Meter, series.meter_id) for series in metering.series]
    for meter, series in zip(meters, metering.series, strict=True):
        _widen(MeterInstallation, usage_point, span_of_series(series), meter=meter)
    if metering.series:
        if not (metering.supplier_id and metering.customer_id):
            raise MissingMasterDataError(
                "A contract needs a supplier and a customer, and the file does not name both. "
                "Give --supplier and --customer."
            )
        supplier = _find_or_add(Supplier, metering.supplier_id, name=metering.supplier_id)
        _widen_contracts(metering, usage_point, supplier, span)
        _widen_profile(metering, usage_point, supplier, meters, span)
    retry_waiting(usage_point, now=now)


def _find_or_add(model: type[Known], identifier: str, **fields: Any) -> Known:
    defaults = {"identifier": identifier, **fields}
    return model.objects.get_or_create(key=model.normalise(identifier), defaults=defaults)[0]


def _widen(
    model: type[Row],
    usage_point: UsagePoint,
    span: Period,
    defaults: dict[str, Any] | None = None,
    **identity: Any,
) -> Row:
    rows = list(model._default_manager.filter(usage_point=usage_point, **identity))
    if rows and not span.without(row.period for row in rows):
        return next(row for row in rows if row.period.overlap(span))
    nearest = min(
        rows, key=lambda r: max(r.period.start - span.end, span.start - r.period.end), default=None
    )
    row = nearest or model(usage_point=usage_point, **identity, **(defaults or {}))
    period = hull([span, nearest.period]) if nearest else span
    added = period.without([nearest.period]) if nearest else [period]
    for name, value in period_fields(period).items():
        setattr(row, name, value)
    try:
        with transaction.atomic():
            row.save()
    except IntegrityError:
        raise MissingMasterDataError(
            "The master data cannot be extended to {period}: usage point {usage_point} has another "
            "contract, gateway or installation in that time. Correct the periods by hand.",
            period=period,
            usage_point=usage_point,
        ) from None
    record_change(usage_point.pk, hull(added))
    return row


def _widen_contracts(
    metering: Metering, usage_point: UsagePoint, supplier: Supplier, span: Period
) -> None:
    # A number such as "1" may mean different people at different places, and a wrong guess
    # would show one of them the other's data. So only this usage point's contracts are asked.
    known = Contract.objects.filter(
        usage_point=usage_point, supplier=supplier, customer_number__iexact=metering.customer_id
    ).first()
    customer = known.customer if known else Customer.objects.create(name=metering.customer_id)
    taf = _taf_of(metering)
    terms = {
        "customer_number": metering.customer_id,
        "taf": taf if taf in tuple(Taf) else Taf.LOAD_PROFILE.value,
    }
    for direction in sorted({Direction.of(series.obis) for series in metering.series}):
        _widen(
            Contract,
            usage_point,
            span,
            terms,
            supplier=supplier,
            customer=customer,
            direction=direction.value,
        )


def _widen_profile(
    metering: Metering,
    usage_point: UsagePoint,
    supplier: Supplier,
    meters: list[Meter],
    span: Period,
) -> None:
    periods = [series.period_seconds for series in metering.series if series.period_seconds]
    profile = _widen(
        EvaluationProfile,
        usage_point,
        span,
        {"period_seconds": min([*periods, 2**31 - 1]) if periods else QUARTER_HOUR},
        name=metering.tariff_name or UNKNOWN,
        taf=_taf_of(metering),
        consumer_id=metering.customer_id,
    )
    for field, origin in (("obis_codes", Origin.ORIGINAL), ("registers", Origin.DERIVED)):
        codes = {series.obis for series in metering.series if series.origin is origin}
        codes |= set(obis_list(getattr(profile, field)))
        setattr(profile, field, " ".join(map(str, sorted(codes))))
    profile.save()
    profile.meters.add(*meters)
    profile.recipients.add(supplier)


def _taf_of(metering: Metering) -> int:
    """As the file says, else as its lists show."""
    derived = [series.obis for series in metering.series if series.origin is Origin.DERIVED]
    if metering.taf or not derived:
        return metering.taf or Taf.LOAD_PROFILE.value
    has_stages = any(obis.register != TOTAL_REGISTER for obis in derived)
    return (Taf.TIME_OF_USE if has_stages else Taf.TOTAL).value
