"""Walks every route as everyone. The tables in routes/ say who gets through."""

from copy import deepcopy
from importlib import import_module
from pkgutil import iter_modules
from urllib.parse import urlsplit

import pytest
from django.core.cache import cache
from django.db import transaction
from django.test import Client
from django.urls import get_resolver, reverse

from tests.portal import routes
from tests.support.scene import Scene

TABLE = [
    route
    for area in iter_modules(routes.__path__)
    for route in import_module(f"{routes.__name__}.{area.name}").ROUTES
]
# Django's own, which only redirect to a named route.
UNNAMED = ("<path:object_id>/", "(?P<url>.*)$")


def names_in(patterns, namespace=""):
    for pattern in patterns:
        if hasattr(pattern, "url_patterns"):
            inner = f"{namespace}{pattern.namespace}:" if pattern.namespace else namespace
            yield from names_in(pattern.url_patterns, inner)
        elif pattern.name or namespace != "admin:" or str(pattern.pattern) not in UNNAMED:
            yield f"{namespace}{pattern.name or pattern.pattern}"


def client_of(caller, scene):
    token = {"Authorization": f"Bearer {scene.sender_secret}"} if caller == "sender" else {}
    client = Client(headers=token)
    if caller == "password only":
        Client.force_login.__wrapped__(client, scene.users[caller])
    elif caller in scene.users:
        client.force_login(scene.users[caller])
    return client


def ask(client, method, url):
    """Leaves no trace, so that a route that logs out or deletes does not touch the next."""
    cookies = deepcopy(client.cookies)
    with transaction.atomic():
        response = getattr(client, method)(url)
        response.body = response.getvalue().decode(errors="replace")
        transaction.set_rollback(True)
    client.cookies = cookies
    cache.clear()
    return response


def is_refused(response, caller):
    doors = [reverse("account_login"), reverse("admin:login"), reverse("mfa_index")]
    if caller not in routes.STAFF:
        doors.append(reverse("admin:index"))
    target = urlsplit(response.get("Location", "")).path
    return response.status_code in (401, 403, 404, 405) or target in doors


def faults_of(route, caller, client, scene):
    if route.may_be_closed and caller in route.allowed & routes.OPERATORS:
        return  # nothing is left to check, and the back-office's forms are slow
    url = reverse(route.name, args=route.arguments(scene), query=route.query(scene))
    response = ask(client, route.method, url)
    if caller not in route.allowed and not is_refused(response, caller):
        yield f"lets them in with {response.status_code}"
    if caller in route.allowed and is_refused(response, caller) and not route.may_be_closed:
        yield f"refuses them with {response.status_code}"
    if caller not in routes.PARTIES:
        yield from (f"shows {s}" for s in scene.secrets if s in response.body and s not in url)
    is_public = route.allowed >= routes.GUESTS
    if not is_public and "no-store" not in response["Cache-Control"]:
        yield "may be cached"
    may_post = caller in (route.allowed if route.writers is None else route.writers)
    if not may_post and not is_refused(ask(client, "post", url), caller):
        yield "lets them post"


class TestEveryRoute:
    def test_is_in_a_table_once(self):
        listed = [route.name for route in TABLE]
        served = set(names_in(get_resolver().url_patterns))

        assert served ^ set(listed) == set(), "add or remove its line in tests/portal/routes/"
        assert len(listed) == len(served)

    @pytest.mark.slow
    def test_lets_in_whom_its_table_names_and_shows_others_nothing(self, world, settings, subtests):
        settings.CACHES = {"default": {"BACKEND": "django.core.cache.backends.locmem.LocMemCache"}}
        scene = Scene(world)
        for caller in sorted(routes.EVERYONE):
            client = client_of(caller, scene)
            with subtests.test(caller):
                faults = [(r.name, f) for r in TABLE for f in faults_of(r, caller, client, scene)]
                assert not faults, "\n".join(map(" ".join, faults))
