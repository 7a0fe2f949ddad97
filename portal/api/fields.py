"""Fields and request parts that several routes share."""

from datetime import UTC
from typing import Any

from rest_framework import exceptions, serializers
from rest_framework.request import Request

from ddd.formats.archives import NamedFile, read_limited
from ddd.values.clock import format_utc, parse_instant
from portal.wording import translated_all


class UtcField(serializers.DateTimeField):
    def __init__(self, **options: Any) -> None:
        super().__init__(default_timezone=UTC, format="%Y-%m-%dT%H:%M:%SZ", **options)


class InstantField(serializers.Field[int, str, str, Any]):
    """A local date or an instant."""

    def to_internal_value(self, data: str) -> int:
        try:
            return parse_instant(str(data))
        except (ValueError, OverflowError):
            raise serializers.ValidationError(
                "Give a date such as 2025-10-01, or a time such as 2025-10-26T02:15:00+01:00."
            ) from None

    def to_representation(self, value: int) -> str:
        return format_utc(value)


class MessagesField(serializers.ListField):
    child = serializers.CharField()

    def to_representation(self, data: Any) -> list[str]:
        return translated_all(data)


class LengthRequired(exceptions.APIException):
    status_code = 411
    default_detail = "Send the file with a Content-Length."


def uploaded_file(request: Request) -> NamedFile:
    """The form field `file`, or else the body itself, named by the parameter `name`."""
    if request.content_type.startswith("multipart/form-data"):
        if len(files := request.FILES.getlist("file")) != 1:
            raise serializers.ValidationError({"file": ["Send exactly one file in this field."]})
        return NamedFile(files[0].name, read_limited(files[0]))
    if not request.META.get("CONTENT_LENGTH"):
        raise LengthRequired
    data = read_limited(request.stream) if request.stream else b""
    return NamedFile(request.query_params.get("name") or "upload", data)


def upload_fields(request: Request) -> dict[str, Any]:
    """What comes with an uploaded file: parameters and, in a form, its other fields."""
    is_form = request.content_type.startswith("multipart/form-data")
    return request.query_params.dict() | (request.POST.dict() if is_form else {})
