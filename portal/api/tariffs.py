from typing import Any

from django.conf import settings
from django.db.models import QuerySet
from django.utils import timezone
from rest_framework import mixins, serializers, status, viewsets
from rest_framework.request import Request
from rest_framework.response import Response

from billing.editions.complete import rules_url
from billing.tariffs.models import Assignment
from billing.tariffs.queries import visible_assignments
from billing.tariffs.uploads import upload_tariff
from ddd.values.clock import format_utc
from portal.accounts.viewers import viewer_of
from portal.api.fields import UtcField, upload_fields, uploaded_file
from portal.api.permissions import IsSupplierOrReads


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


class TariffUpload(serializers.Serializer[Any]):
    invoice_number = serializers.CharField(default="", allow_blank=True)
    replaces = serializers.CharField(default="", allow_blank=True)
    gateway_tariffed = serializers.BooleanField(default=None, allow_null=True)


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
        )
        answer = {
            "tariff": upload.tariff.name,
            "fingerprint": upload.tariff.fingerprint,
            "from": format_utc(upload.period.start),
            "to": format_utc(upload.period.end),
            "bill": upload.bill and upload.bill.public_id,
            "warnings": list(map(str, upload.warnings)),
        }
        return Response(answer, status.HTTP_201_CREATED)
