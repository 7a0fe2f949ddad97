from typing import Any

from django.conf import settings
from django.db.models import QuerySet
from django.utils import timezone
from rest_framework import mixins, serializers, status, viewsets
from rest_framework.decorators import action
from rest_framework.request import Request
from rest_framework.response import Response

from billing.editions.complete import rules_url
from billing.tariffs.events import upload_events
from billing.tariffs.models import Assignment, TariffVersion
from billing.tariffs.queries import own_tariffs, visible_assignments
from billing.tariffs.reports import upload_report
from billing.tariffs.uploads import Target, assign_tariff, upload_tariff
from ddd.formats.archives import NamedFile, read_limited
from portal.accounts.viewers import viewer_of
from portal.api.fields import InstantField, UtcField, upload_fields, uploaded_file
from portal.api.permissions import IsSupplierOrReads
from portal.wording import translated


class AssignmentSerializer(serializers.ModelSerializer[Assignment]):
    id = serializers.UUIDField(source="public_id")
    tariff = serializers.CharField(source="tariff.name")
    fingerprint = serializers.CharField(source="tariff.fingerprint")
    usage_point = serializers.CharField(source="contract.usage_point.identifier")
    starts_at = UtcField()
    ends_at = UtcField(allow_null=True)
    rules = serializers.SerializerMethodField()

    class Meta:
        model = Assignment
        fields = ["id", "tariff", "fingerprint", "usage_point", "starts_at", "ends_at", "rules"]

    def get_rules(self, assignment: Assignment) -> str:
        return rules_url(settings.PUBLIC_URL, assignment.tariff.fingerprint)


class TariffVersionSerializer(serializers.ModelSerializer[TariffVersion]):
    tariff = serializers.CharField(source="name")
    received_at = UtcField(source="created_at")

    class Meta:
        model = TariffVersion
        fields = ["tariff", "fingerprint", "is_dynamic", "received_at"]


class TargetFields(serializers.Serializer[Any]):
    usage_point = serializers.CharField(default="", allow_blank=True)
    customer = serializers.CharField(default="", allow_blank=True)
    gateway_tariffed = serializers.BooleanField(default=None, allow_null=True)

    def get_fields(self) -> dict[str, Any]:
        period = {name: InstantField(default=None, allow_null=True) for name in ("from", "to")}
        return super().get_fields() | period

    @property
    def target(self) -> Target:
        given = self.validated_data
        return Target(
            usage_point_id=given["usage_point"],
            customer_number=given["customer"],
            start=given["from"],
            end=given["to"],
        )


class TariffUpload(TargetFields):
    invoice_number = serializers.CharField(default="", allow_blank=True)
    replaces = serializers.CharField(default="", allow_blank=True)


class EventFields(serializers.Serializer[Any]):
    usage_point = serializers.CharField()


class Tariffs(mixins.ListModelMixin, viewsets.GenericViewSet[Assignment]):
    """The tariffs of the caller's contracts."""

    permission_classes = [IsSupplierOrReads]
    serializer_class = AssignmentSerializer

    def get_queryset(self) -> QuerySet[Assignment]:
        return visible_assignments(viewer_of(self.request.user))

    def create(self, request: Request) -> Response:
        """Files a bill too, if an invoice number comes with it."""
        file, given = uploaded_file(request), TariffUpload(data=upload_fields(request))
        given.is_valid(raise_exception=True)
        upload = upload_tariff(
            file,
            viewer=viewer_of(request.user),
            now=timezone.now(),
            invoice_number=given.validated_data["invoice_number"] or None,
            replaces=given.validated_data["replaces"],
            is_gateway_tariffed=given.validated_data["gateway_tariffed"],
            target=given.target,
            price_list=_price_list(request),
        )
        return Response(upload_report(upload, translated), status.HTTP_201_CREATED)


class TariffVersions(viewsets.ReadOnlyModelViewSet[TariffVersion]):
    """A supplier's stored tariffs, whether assigned or not."""

    permission_classes = [IsSupplierOrReads]
    serializer_class = TariffVersionSerializer
    lookup_field = "fingerprint"

    def get_queryset(self) -> QuerySet[TariffVersion]:
        return own_tariffs(viewer_of(self.request.user)).defer("canonical_form")

    @action(detail=True, methods=["post"])
    def assign(self, request: Request, **_route: Any) -> Response:
        version, given = self.get_object(), TargetFields(data=request.data)
        given.is_valid(raise_exception=True)
        upload = assign_tariff(
            version,
            given.target,
            now=timezone.now(),
            viewer=viewer_of(request.user),
            is_gateway_tariffed=given.validated_data["gateway_tariffed"],
        )
        return Response(upload_report(upload, translated))


class Events(viewsets.ViewSet):
    permission_classes = [IsSupplierOrReads]

    def create(self, request: Request) -> Response:
        """Occurrences of a tariff's events (TAF5) at one usage point."""
        file, given = uploaded_file(request), EventFields(data=upload_fields(request))
        given.is_valid(raise_exception=True)
        count = upload_events(
            file,
            viewer=viewer_of(request.user),
            usage_point_id=given.validated_data["usage_point"],
            now=timezone.now(),
        )
        return Response({"new_events": count}, status.HTTP_201_CREATED)


def _price_list(request: Request) -> NamedFile | None:
    is_form = request.content_type.startswith("multipart/form-data")
    file = request.FILES.get("prices") if is_form else None
    return NamedFile(file.name or "prices", read_limited(file)) if file else None
