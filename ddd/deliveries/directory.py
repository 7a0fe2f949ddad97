"""The usage points that some files may mean, with their master data, in a few queries."""

from collections import defaultdict
from collections.abc import Collection, Iterable
from functools import cached_property
from itertools import chain
from typing import TypeVar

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
from ddd.masterdata.sites import Sites, during
from ddd.values.periods import Period

T = TypeVar("T")


class Directory:
    """Each look-up is by a normalised identifier."""

    def __init__(self, meterings: Collection[Metering]) -> None:
        names = {UsagePoint.normalise(m.usage_point_id) for m in meterings if m.usage_point_id}
        unnamed = [metering for metering in meterings if not metering.usage_point_id]
        meters = {series.key.meter for metering in unnamed for series in metering.series}
        gateways = {Gateway.normalise(metering.gateway_id) for metering in unnamed}
        ids = set(UsagePoint.objects.filter(key__in=names).values_list("pk", flat=True))
        for rows in (
            Contract.objects.filter(market_location__in=names),
            MeterInstallation.objects.filter(meter__key__in=meters),
            GatewayInstallation.objects.filter(gateway__key__in=gateways),
        ):
            ids.update(rows.values_list("usage_point", flat=True))
        self.usage_points = UsagePoint.objects.in_bulk(ids)
        self.by_name = {point.key: point.pk for point in self.usage_points.values()}
        self.sites = Sites(ids)
        self._rights: dict[Sender, tuple[set[int], set[int]]] = {}

    @cached_property
    def by_market_location(self) -> defaultdict[str, list[Contract]]:
        return _by_key((c.market_location, c) for c in chain(*self.sites.contracts.values()))

    @cached_property
    def by_meter(self) -> defaultdict[str, list[MeterInstallation]]:
        return _by_key((i.meter.key, i) for i in chain(*self.sites.meters.values()))

    @cached_property
    def by_gateway(self) -> defaultdict[str, list[GatewayInstallation]]:
        return _by_key((i.gateway.key, i) for i in chain(*self.sites.gateways.values()))

    @property
    def gateway_ids(self) -> set[int]:
        return {installation.gateway_id for installation in chain(*self.sites.gateways.values())}

    def may_deliver(self, sender: Sender | None, metering: Metering, usage_point_id: int) -> bool:
        """Through a gateway, a sender has a usage point only while that gateway hangs there."""
        if sender is None or sender.delivers_for_all:
            return True
        usage_point_ids, gateway_ids = self._rights_of(sender)
        if usage_point_id in usage_point_ids:
            return True
        named = Gateway.normalise(metering.gateway_id)
        installations = [
            i
            for i in self.sites.gateways[usage_point_id]
            if i.gateway_id in gateway_ids and (not metering.gateway_id or i.gateway.key == named)
        ]
        if not metering.series:
            return bool(during(span_of(metering), installations))
        ends = min(s.first for s in metering.series), max(s.last for s in metering.series)
        return all(during(touching(Period(end, end + 1)), installations) for end in ends)

    def _rights_of(self, sender: Sender) -> tuple[set[int], set[int]]:
        if sender not in self._rights:
            self._rights[sender] = (
                set(sender.usage_points.filter(pk__in=self.sites.ids).values_list("pk", flat=True)),
                set(sender.gateways.filter(pk__in=self.gateway_ids).values_list("pk", flat=True)),
            )
        return self._rights[sender]


def _by_key(pairs: Iterable[tuple[str, T]]) -> defaultdict[str, list[T]]:
    rows = defaultdict(list)
    for key, row in pairs:
        rows[key].append(row)
    return rows
