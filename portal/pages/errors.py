from django.http import HttpRequest, HttpResponse
from django.views import defaults

from portal.api.problems import problem_response


def not_found(request: HttpRequest, exception: Exception) -> HttpResponse:
    if request.path.startswith("/api/"):
        return problem_response(404, "There is no such route. Mind the slash at its end.")
    return defaults.page_not_found(request, exception)


def server_error(request: HttpRequest) -> HttpResponse:
    if request.path.startswith("/api/"):
        return problem_response(500, "Something failed on our side. Try again later.")
    return defaults.server_error(request)
