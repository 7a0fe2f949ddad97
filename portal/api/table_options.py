"""What a caller may say about an uploaded table."""

from typing import Any

from rest_framework import serializers
from rest_framework.request import Request

from ddd.formats.options import Options
from portal.api.fields import upload_fields


class TableOptions(serializers.Serializer[Any]):
    column = serializers.IntegerField(min_value=1, required=False)
    decimal = serializers.ChoiceField(["comma", "point"], required=False)
    date_order = serializers.ChoiceField(["dmy", "mdy"], required=False)


def table_options(request: Request) -> Options:
    given = TableOptions(data=upload_fields(request))
    given.is_valid(raise_exception=True)
    return Options(**given.validated_data)
