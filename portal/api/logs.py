from typing import Any

from django.shortcuts import get_object_or_404
from django.utils import timezone
from rest_framework import permissions, serializers
from rest_framework.request import Request
from rest_framework.response import Response
from rest_framework.views import APIView

from ddd.audit import trail
from ddd.deliveries.instructions import Instructions
from ddd.deliveries.receiving import receive_delivery
from ddd.formats import logbook as log_format
from ddd.formats.options import NO_OPTIONS
from ddd.masterdata.access import Access, visible_usage_points
from ddd.masterdata.models import UsagePoint
from ddd.readings import logbook
from ddd.readings.models import Book
from ddd.values.clock import BEGINNING_OF_TIME, END_OF_TIME
from ddd.values.messages import Message
from ddd.values.periods import Period
from portal.accounts.viewers import viewer_of
from portal.api.deliveries import acknowledgement, sender_of
from portal.api.fields import InstantField, UtcField, uploaded_file
from portal.api.permissions import IsSender
from portal.wording import translated


class LogQuerySerializer(serializers.Serializer[Any]):
    usage_point = serializers.CharField(max_length=256)
    book = serializers.ChoiceField(Book.values, required=False)
    limit = serializers.IntegerField(min_value=1, max_value=logbook.MAX_LINES, default=100)

    def get_fields(self) -> dict[str, Any]:
        """`from` cannot be the name of an attribute."""
        period = {"from": BEGINNING_OF_TIME, "to": END_OF_TIME}
        return super().get_fields() | {n: InstantField(default=at) for n, at in period.items()}

    def validate(self, attrs: dict[str, Any]) -> dict[str, Any]:
        if attrs["to"] <= attrs["from"]:
            raise serializers.ValidationError({"to": ["The period must end after it starts."]})
        return attrs


class LineSerializer(serializers.Serializer[logbook.Line]):
    at = UtcField()
    book = serializers.CharField()
    text = serializers.SerializerMethodField()
    gateway = serializers.CharField(source="gateway_id")
    record_number = serializers.IntegerField(allow_null=True)
    level = serializers.IntegerField(allow_null=True)
    outcome = serializers.IntegerField(allow_null=True)
    extras = serializers.DictField(child=serializers.CharField())

    def get_text(self, line: logbook.Line) -> str:
        return translated(line.text) if isinstance(line.text, Message) else line.text


class Logs(APIView):
    def get_permissions(self) -> list[Any]:
        return [IsSender() if self.request.method == "POST" else permissions.IsAuthenticated()]

    def get(self, request: Request) -> Response:
        """A usage point's newest log lines, as far as the caller may see them."""
        query = LogQuerySerializer(data=request.query_params)
        query.is_valid(raise_exception=True)
        asked, viewer = query.validated_data, viewer_of(request.user)
        key = UsagePoint.normalise(asked["usage_point"])
        usage_point = get_object_or_404(visible_usage_points(viewer), key=key)
        lines = logbook.read_log(
            Access(viewer, usage_point.pk),
            Period(asked["from"], asked["to"]),
            books=[Book(asked["book"])] if "book" in asked else list(Book),
            limit=asked["limit"],
        )
        trail.record("log.read", actor=viewer.name, subject=usage_point)
        return Response({"results": [LineSerializer(line).data for line in lines]})

    def post(self, request: Request) -> Response:
        """Entries of a gateway's consumer log or, with `log=calibration`, its calibration log."""
        file, sender = uploaded_file(request), sender_of(request)
        instructions = Instructions.from_texts({"log": request.query_params.get("log")})
        log_format.read(file.data, NO_OPTIONS)  # so that a mistake is answered at once
        return acknowledgement(
            *receive_delivery(
                file, instructions, sender=sender, actor=sender.name, now=timezone.now()
            )
        )
