from typing import Any

from django.db.models import QuerySet
from django.urls import reverse
from django.utils import timezone
from rest_framework import mixins, serializers, status, viewsets
from rest_framework.decorators import action
from rest_framework.request import Request
from rest_framework.response import Response

from ddd.deliveries.instructions import Instructions
from ddd.deliveries.models import Delivery, Sender
from ddd.deliveries.receiving import Receipt, receive_delivery, receive_upload
from ddd.formats.archives import NamedFile, read_limited
from portal.api.authentication import SenderCaller
from portal.api.fields import MessagesField, UtcField, upload_fields, uploaded_file
from portal.api.permissions import IsSender


class DeliverySerializer(serializers.ModelSerializer[Delivery]):
    id = serializers.UUIDField(source="public_id")
    file = serializers.CharField(source="name")
    received_at = UtcField()
    options = serializers.DictField(source="instructions", child=serializers.CharField())
    messages = MessagesField()

    class Meta:
        model = Delivery
        fields = [
            *("id", "file", "sha256", "size", "received_at", "state", "format", "options"),
            *("readings", "new_readings", "conflicts", "messages"),
        ]


class ReceiptSerializer(serializers.Serializer[Receipt]):
    file = serializers.CharField(source="name")
    is_new = serializers.BooleanField()
    delivery = DeliverySerializer(allow_null=True)
    refusal = serializers.CharField(allow_null=True)


def sender_of(request: Request) -> Sender:
    caller: object = request.user
    assert isinstance(caller, SenderCaller)
    return caller.sender


def acknowledgement(delivery: Delivery, is_new: bool) -> Response:
    return Response(
        DeliverySerializer(delivery).data,
        status.HTTP_202_ACCEPTED if is_new else status.HTTP_200_OK,
        headers={"Location": reverse("api:deliveries-detail", args=[delivery.public_id])},
    )


class Deliveries(
    mixins.ListModelMixin, mixins.RetrieveModelMixin, viewsets.GenericViewSet[Delivery]
):
    """A sender's own deliveries, each with its state and report."""

    permission_classes = [IsSender]
    serializer_class = DeliverySerializer
    lookup_field = "public_id"

    def get_queryset(self) -> QuerySet[Delivery]:
        deliveries = Delivery.objects.filter(sender=sender_of(self.request))
        state = self.request.query_params.get("state") if self.action == "list" else None
        if state and state not in Delivery.State.values:
            choices = ", ".join(Delivery.State.values)
            raise serializers.ValidationError({"state": [f"Give one of: {choices}."]})
        return deliveries.filter(state=state) if state else deliveries

    def create(self, request: Request, **_route: Any) -> Response:
        """The file is safe once this answers. It is processed afterwards."""
        return acknowledgement(*receive_delivery(uploaded_file(request), **_terms(request)))

    @action(detail=False, methods=["post"], serializer_class=ReceiptSerializer)
    def batch(self, request: Request, **_route: Any) -> Response:
        """Many files in the form field `file`, or a zip. Each becomes a delivery of its own."""
        is_form = request.content_type.startswith("multipart/form-data")
        parts = request.FILES.getlist("file") if is_form else []
        files = [NamedFile(part.name or "upload", read_limited(part)) for part in parts]
        receipts = receive_upload(files or [uploaded_file(request)], **_terms(request))
        results = [ReceiptSerializer(receipt).data for receipt in receipts]
        return Response({"results": results}, status.HTTP_202_ACCEPTED)


def _terms(request: Request) -> dict[str, Any]:
    """A meter's key is confirmed by the operator, never by whoever sends the signatures."""
    instructions = Instructions.from_texts(upload_fields(request) | {"public_key": ""})
    sender = sender_of(request)
    return {
        "instructions": instructions,
        "sender": sender,
        "actor": sender.name,
        "now": timezone.now(),
    }
