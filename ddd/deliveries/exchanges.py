"""A file that names no gateway is cut where the gateway was exchanged."""

from dataclasses import replace

from ddd.deliveries.spans import span_of
from ddd.formats.records import Metering
from ddd.masterdata.models import GatewayInstallation
from ddd.masterdata.sites import during
from ddd.values.periods import ALWAYS, Period


def by_gateway(metering: Metering, installations: list[GatewayInstallation]) -> list[Metering]:
    """Only signatures and log entries need one. The new gateway has the exchange's instant."""
    is_signed = any(series.readings.is_signed.any() for series in metering.series)
    if metering.gateway_id or not (is_signed or metering.log):
        return [metering]
    installed = sorted(during(span_of(metering), installations), key=lambda i: i.starts_at)
    if len({installation.gateway_id for installation in installed}) < 2:
        return [metering]
    periods = ALWAYS.cut_at([installation.period.start for installation in installed[1:]])
    parts = [
        replace(_starting_in(metering, period), gateway_id=installation.gateway.identifier)
        for installation, period in zip(installed, periods, strict=True)
    ]
    return [part for part in parts if part.series or part.log]


def _starting_in(metering: Metering, period: Period) -> Metering:
    lists = []
    for series in metering.series:
        target = series.readings.target
        if len(readings := series.readings[(target >= period.start) & (target < period.end)]):
            lists.append(series.with_readings(readings))
    log = (e for e in metering.log if e.at is not None and period.start <= e.at < period.end)
    return replace(metering, series=tuple(lists), log=tuple(log))
