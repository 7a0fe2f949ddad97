"""Each role's menu."""

from typing import NamedTuple

from django.urls import reverse
from django.utils.translation import gettext_lazy as _
from django_stubs_ext import StrOrPromise

from portal.accounts.models import User


class Entry(NamedTuple):
    label: StrOrPromise
    route: str
    icon: str
    is_tab: bool = False
    """Also in the phone's tab bar, which has room for four."""

    @property
    def url(self) -> str:
        return reverse(self.route)


_CUSTOMER: list[Entry] = [
    Entry(_("Overview"), "overview", "home", is_tab=True),
    Entry(_("Consumption"), "consumption", "chart", is_tab=True),
    Entry(_("Readings"), "readings", "meter"),
    Entry(_("Tariff"), "tariff", "tag"),
    Entry(_("Bill check"), "bills", "shield", is_tab=True),
    Entry(_("Files"), "documents", "file", is_tab=True),
    Entry(_("Apps"), "grants", "share"),
    Entry(_("Log"), "log", "list"),
]
_SUPPLIER: list[Entry] = [
    Entry(_("Overview"), "supplier-start", "home", is_tab=True),
    Entry(_("Contracts"), "supplier-contracts", "users", is_tab=True),
    Entry(_("Tariffs"), "supplier-tariffs", "tag", is_tab=True),
    Entry(_("Bills"), "supplier-bills", "euro", is_tab=True),
    Entry(_("Prices and events"), "supplier-prices", "chart"),
    Entry(_("Files"), "documents", "file"),
    Entry(_("Webhooks"), "webhooks", "share"),
]
_STAFF: list[Entry] = [
    Entry(_("Back-office"), "admin:index", "tools", is_tab=True),
]
_EVERYONE: list[Entry] = [
    Entry(_("Account"), "account", "user"),
]


def entries_for(user: User) -> list[Entry]:
    roles = [(user.customer_id, _CUSTOMER), (user.supplier_id, _SUPPLIER), (user.is_staff, _STAFF)]
    return [*next((entries for has_role, entries in roles if has_role), []), *_EVERYONE]


def entry_at(path: str, entries: list[Entry]) -> Entry | None:
    """The entry that a page lies under. The start page has none under it."""
    above = [e for e in entries if path == e.url or (e.url != "/" and path.startswith(e.url))]
    return max(above, key=lambda entry: len(entry.url), default=None)
