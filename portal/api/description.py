"""The OpenAPI description and its page. Both are open to all, and load nothing from elsewhere."""

import json
from functools import cache

from django.http import HttpRequest, HttpResponse
from django.shortcuts import render
from django.views.decorators.http import require_safe
from drf_spectacular.generators import SchemaGenerator


@cache
def _description() -> str:
    return json.dumps(SchemaGenerator().get_schema(public=True))  # type: ignore[no-untyped-call]


@require_safe
def openapi(_request: HttpRequest) -> HttpResponse:
    return HttpResponse(_description(), content_type="application/json")


@require_safe
def page(request: HttpRequest) -> HttpResponse:
    return render(request, "api/docs.html")
