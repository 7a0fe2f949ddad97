from typing import Any

from django.db.models import QuerySet
from django.urls import reverse
from django.utils import timezone
from rest_framework import mixins, serializers, status, viewsets
from rest_framework.request import Request
from rest_framework.response import Response

from ddd.deliveries.models import Delivery, Sender
from ddd.deliveries.receiving import receive_delivery
from portal.api.authentication import SenderCaller
from portal.api.fields import MessagesField, UtcField, uploaded_file
from portal.api.permissions import IsSender


class DeliverySerializer(serializers.ModelSerializer[Delivery]):
    id = serializers.UUIDField(source="public_id")
    file = serializers.CharField(source="name")
    received_at = UtcField()
    messages = MessagesField()

    class Meta:
        model = Delivery
        fields = [
            *("id", "file", "sha256", "size", "received_at", "state", "format"),
            *("readings", "new_readings", "conflicts", "messages"),
        ]


class Deliveries(
    mixins.ListModelMixin, mixins.RetrieveModelMixin, viewsets.GenericViewSet[Delivery]
):
    """A sender's own deliveries, each with its state and report."""

    permission_classes = [IsSender]
    serializer_class = DeliverySerializer
    lookup_field = "public_id"

    @property
    def sender(self) -> Sender:
        caller: object = self.request.user
        assert isinstance(caller, SenderCaller)
        return caller.sender

    def get_queryset(self) -> QuerySet[Delivery]:
        return Delivery.objects.filter(sender=self.sender)

    def create(self, request: Request, **_route: Any) -> Response:
        """The file is safe once this answers. It is processed afterwards."""
        delivery, is_new = receive_delivery(
            uploaded_file(request), sender=self.sender, actor=self.sender.name, now=timezone.now()
        )
        return Response(
            DeliverySerializer(delivery).data,
            status.HTTP_202_ACCEPTED if is_new else status.HTTP_200_OK,
            headers={"Location": reverse("api:deliveries-detail", args=[delivery.public_id])},
        )
