from typing import Any

from django.db.models import QuerySet
from django.utils import timezone
from rest_framework import mixins, serializers, status, viewsets
from rest_framework.request import Request
from rest_framework.response import Response

from billing.notations.price_files.zones import MAX_ZONE_LENGTH
from billing.tariffs.contracts import supplier_for
from billing.tariffs.models import PriceUpload
from billing.tariffs.prices import upload_prices, visible_price_uploads
from portal.accounts.viewers import viewer_of
from portal.api.fields import UtcField, upload_fields, uploaded_file
from portal.api.permissions import IsSupplierOrReads
from portal.api.table_options import table_options
from portal.wording import translated


class PriceUploadSerializer(serializers.ModelSerializer[PriceUpload]):
    id = serializers.UUIDField(source="public_id")
    bidding_zone = serializers.CharField(source="zone")
    starts_at = UtcField()
    ends_at = UtcField()
    received_at = UtcField(source="created_at")

    class Meta:
        model = PriceUpload
        fields = [
            *("id", "bidding_zone", "starts_at", "ends_at"),
            *("count", "fingerprint", "received_at"),
        ]


class PriceFields(serializers.Serializer[Any]):
    bidding_zone = serializers.CharField(default="", allow_blank=True, max_length=MAX_ZONE_LENGTH)


class Prices(mixins.ListModelMixin, viewsets.GenericViewSet[PriceUpload]):
    """A supplier's day-ahead prices, for its dynamic tariffs."""

    permission_classes = [IsSupplierOrReads]
    serializer_class = PriceUploadSerializer

    def get_queryset(self) -> QuerySet[PriceUpload]:
        return visible_price_uploads(viewer_of(self.request.user))

    def create(self, request: Request) -> Response:
        file, given = uploaded_file(request), PriceFields(data=upload_fields(request))
        given.is_valid(raise_exception=True)
        viewer = viewer_of(request.user)
        upload, warnings = upload_prices(
            file,
            supplier=supplier_for(viewer, ""),
            zone=given.validated_data["bidding_zone"],
            options=table_options(request),
            actor=viewer.name,
            now=timezone.now(),
        )
        return Response(
            {**PriceUploadSerializer(upload).data, "warnings": list(map(translated, warnings))},
            status.HTTP_201_CREATED,
        )
