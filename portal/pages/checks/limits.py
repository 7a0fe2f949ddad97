"""The web process reads a guided check's files itself, so no login may keep it busy."""

from collections.abc import Callable
from functools import partial, wraps
from typing import Any

from allauth.core.internal import ratelimit  # its public function never counts a GET
from django.http import HttpRequest, HttpResponse
from django.shortcuts import render

View = Callable[..., HttpResponse]


def _limiting(action: str, counts: Callable[[HttpRequest], bool], view: View) -> View:
    """The rates are in the setting ACCOUNT_RATE_LIMITS."""

    @wraps(view)
    def limited(request: HttpRequest, *given: Any, **arguments: Any) -> HttpResponse:
        if counts(request) and not ratelimit.consume(
            request, app="allauth.account", action=action, limit_get=True
        ):
            return render(request, "429.html", status=429)
        return view(request, *given, **arguments)

    return limited


limiting_uploads = partial(_limiting, "check_upload", lambda request: bool(request.FILES))
limiting_reads = partial(_limiting, "check_reading", lambda _request: True)
