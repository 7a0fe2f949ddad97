"""A page goes on from the last row of the one before, so new rows shift nothing."""

from collections.abc import Mapping
from typing import Any

from django.db.models import QuerySet
from rest_framework import serializers
from rest_framework.request import Request
from rest_framework.utils.urls import replace_query_param

from portal.api.fields import CursorField, Shape


class Page(Shape):
    next = serializers.URLField(allow_null=True, help_text="The following page, if there is one.")


def next_url(request: Request, *position: int) -> str:
    return replace_query_param(request.build_absolute_uri(), "cursor", CursorField.of(*position))


def page_of(
    rows: QuerySet[Any], request: Request, asked: Mapping[str, Any]
) -> tuple[list[Any], str | None]:
    """The rows, the newest first, and the address of the following page."""
    if "cursor" in asked:
        rows = rows.filter(pk__lt=asked["cursor"][0])
    found = list(rows.order_by("-pk")[: asked["limit"] + 1])
    page = found[: asked["limit"]]
    return page, next_url(request, page[-1].pk) if len(found) > len(page) else None
