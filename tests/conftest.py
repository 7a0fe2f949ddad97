import pytest
from django.test import Client
from hypothesis import settings

from tests.support.installation import Installation
from tests.support.logins import with_second_factor

Client.force_login = with_second_factor(Client.force_login)

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=60)
settings.load_profile("seeded")

_PAGES = tuple(f"tests/portal/{area}/" for area in ("accounts", "backoffice", "customer", "pages"))
_DATABASE_FIXTURES = {"db", "transactional_db", "live_server"}


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    for item in items:
        if item.get_closest_marker("django_db") or _DATABASE_FIXTURES & set(item.fixturenames):
            item.add_marker(pytest.mark.database)
            if item.nodeid.startswith(_PAGES):  # the browser's journeys cover them on SQLite
                item.add_marker(pytest.mark.slow)


@pytest.fixture
def installation(tmp_path):
    with Installation(tmp_path) as installation:
        yield installation


@pytest.fixture
def world(db):
    from tests.support.world import World

    return World()
