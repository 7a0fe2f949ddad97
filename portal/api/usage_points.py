from collections.abc import Iterable, Iterator
from typing import Any

from django.db.models import Prefetch, QuerySet
from drf_spectacular.utils import extend_schema_field
from rest_framework import serializers
from rest_framework.request import Request
from rest_framework.response import Response

from ddd.masterdata.access import Role, visible_contracts, visible_usage_points
from ddd.masterdata.models import AtUsagePoint, UsagePoint
from ddd.values.periods import ALWAYS
from ddd.values.units import ServiceKind
from portal.api.base import Resource
from portal.api.fields import DatedShape, NameField, QuantityField, Shape


class InstallationSerializer(DatedShape):
    id = serializers.CharField()


class UsagePointSerializer(Shape):
    """Devices are cut to the time of the caller's contracts."""

    id = serializers.CharField(source="identifier")
    service = NameField(ServiceKind)
    address = serializers.CharField()
    calorific_value = QuantityField(allow_null=True, help_text="Of gas, in kWh/m³.")
    state_number = QuantityField(allow_null=True)
    contracts = serializers.SerializerMethodField()
    meters = serializers.SerializerMethodField()
    gateways = serializers.SerializerMethodField()

    def get_contracts(self, point: UsagePoint) -> list[int]:
        return [contract.pk for contract in point.contract_set.all()]

    @extend_schema_field(InstallationSerializer(many=True))
    def get_meters(self, point: UsagePoint) -> Any:
        return list(self._devices(point, point.meterinstallation_set.all(), "meter"))

    @extend_schema_field(InstallationSerializer(many=True))
    def get_gateways(self, point: UsagePoint) -> Any:
        return list(self._devices(point, point.gatewayinstallation_set.all(), "gateway"))

    def _devices(self, point: UsagePoint, rows: Iterable[AtUsagePoint], kind: str) -> Iterator[Any]:
        is_operator = self.context["view"].viewer.role is Role.OPERATOR
        own = [ALWAYS] if is_operator else [c.period for c in point.contract_set.all()]
        for row in sorted(rows, key=lambda row: (row.period, row.pk)):
            for part in row.period.within(own):
                yield InstallationSerializer({"id": getattr(row, kind), "period": part}).data


class UsagePoints(Resource[UsagePoint]):
    serializer_class = UsagePointSerializer
    lookup_field = "key"
    lookup_value_regex = r"[^/\x00]+"
    id_schema = {"type": "string"}
    summaries = {"list": "The usage points of the caller's contracts", "retrieve": "One of them"}

    def get_queryset(self) -> QuerySet[UsagePoint]:
        return visible_usage_points(self.viewer).prefetch_related(
            Prefetch("contract_set", visible_contracts(self.viewer).order_by("starts_at", "pk")),
            "meterinstallation_set__meter",
            "gatewayinstallation_set__gateway",
        )

    def retrieve(self, request: Request, **route: Any) -> Response:
        self.kwargs["id"] = UsagePoint.normalise(route["id"])
        return super().retrieve(request)
