import pytest

from tests.support.customer import Page


@pytest.fixture
def visit(world, client):
    """Opens a page as the tenant, in English."""
    client.force_login(world.users["tenant"])
    client.cookies["django_language"] = "en"
    return lambda path, **query: Page(client.get(path, query or None))
