"""The API's one error format, RFC 9457."""

from http import HTTPStatus
from typing import Any

from django.http import Http404, HttpResponseBase, JsonResponse
from rest_framework import exceptions
from rest_framework.views import exception_handler

from ddd.values.messages import InputError


def problem_response(status: int, detail: str, **more: Any) -> JsonResponse:
    problem = {"type": "about:blank", "title": HTTPStatus(status).phrase, "status": status}
    return JsonResponse(
        {**problem, "detail": detail, **more},
        status=status,
        content_type="application/problem+json",
    )


def as_problem(error: Exception, context: dict[str, Any]) -> HttpResponseBase | None:
    if isinstance(error, InputError):
        return problem_response(HTTPStatus.BAD_REQUEST, str(error))
    if isinstance(error, exceptions.ValidationError):
        return problem_response(
            HTTPStatus.BAD_REQUEST, "Some fields are wrong.", errors=error.detail
        )
    # Django's own text would name the model.
    error = exceptions.NotFound() if isinstance(error, Http404) else error
    if (plain := exception_handler(error, context)) is None:
        return None
    response = problem_response(plain.status_code, str(plain.data["detail"]))
    for header in ("WWW-Authenticate", "Retry-After"):
        if plain.has_header(header):
            response[header] = plain[header]
    return response
