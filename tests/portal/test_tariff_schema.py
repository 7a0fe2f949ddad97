import json

import pytest


@pytest.mark.django_db
class TestTheTariffSchema:
    def test_is_served_without_a_login(self, client):
        response = client.get("/schemas/tariff.json", secure=True)
        assert json.loads(response.content)["required"] == ["name"]
