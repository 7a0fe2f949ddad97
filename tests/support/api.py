"""A program that calls the API with a token."""

from django.test import Client

from ddd.deliveries.senders import admit_sender
from portal.accounts.models import Token
from portal.accounts.tokens import issue_token
from tests.support.accounts import bearer
from tests.support.world import NOW


def sender_headers(name="gateways", **scope):
    token = Token(sender=admit_sender(name, now=NOW, **scope or {"for_all": True}))
    return {"Authorization": "Bearer " + issue_token(token, actor="test")}


class Program:
    def __init__(self, user=None):
        """Without a user, it is a sender."""
        self.client = Client(headers=bearer(user) if user else sender_headers())

    def get(self, path, headers=None, **parameters):
        query = {name.removesuffix("_"): value for name, value in parameters.items()}
        return self.client.get(f"/api/v1/{path}/", query, headers=headers)

    def json(self, path, **parameters):
        answer = self.get(path, **parameters)
        assert answer.status_code == 200, answer.content
        return answer.json()

    def pages(self, path, **parameters):
        pages = [self.json(path, **parameters)]
        while pages[-1]["next"]:
            pages.append(self.client.get(pages[-1]["next"]).json())
        return pages

    def all(self, path, **parameters):
        return [row for page in self.pages(path, **parameters) for row in page["results"]]

    def post(self, path, body=b"{}", headers=None, **query):
        url = f"/api/v1/{path}/"
        return self.client.post(url, body, "application/json", headers=headers, query_params=query)
