"""Stored messages to and from suppliers, which point to no row but may speak of a person."""

from collections.abc import Callable

from django.apps import apps
from django.db.models import Q

from billing.documents.models import Document
from billing.tariffs.models import Assignment, Bill
from portal.retention.person import Person


def mentioned_in(label: str) -> Callable[[Person], Q]:
    """Rows whose `body` has one of the person's ids. These tables hold a few days at most."""

    def whose(person: Person) -> Q:
        signs = [
            [str(public_id)]
            for model in (Bill, Document, Assignment)
            for public_id in model.objects.filter(contract__in=person.contracts).values_list(
                "public_id", flat=True
            )
        ]
        signs += [[c.usage_point.identifier, c.customer_number] for c in person.contracts]
        bodies = apps.get_model(label).objects.values_list("pk", "body").iterator()
        texts = ((pk, bytes(body).decode(errors="replace")) for pk, body in bodies)
        return Q(pk__in=[pk for pk, text in texts if any(_has_all(text, s) for s in signs)])

    return whose


def _has_all(text: str, words: list[str]) -> bool:
    return all(word in text for word in words)
