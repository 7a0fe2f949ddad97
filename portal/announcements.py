"""Tells a customer's logins that a file is ready. The mail holds a link and no data."""

from collections.abc import Sequence
from datetime import datetime

from django.conf import settings
from django.core.mail import send_mail
from django.db.models import Exists, OuterRef
from django.template.loader import render_to_string
from django.utils.translation import gettext as _

from billing.documents.models import Version
from billing.documents.queries import visible_version
from ddd.audit import trail
from ddd.masterdata.access import Role, Viewer
from portal.accounts.models import User

_TOLD = "customer.told"


def tell_customers(version_ids: Sequence[int], now: datetime) -> dict[int, datetime]:
    with_address = User.objects.filter(customer=OuterRef("customer"), is_active=True).exclude(
        email=""
    )
    versions = Version.objects.filter(Exists(with_address), pk__in=version_ids)
    for version_id in versions.values_list("pk", flat=True):
        _tell_customer(version_id, now)
    return {}


def _tell_customer(version_id: int, now: datetime) -> None:
    built = Version.objects.filter(pk=version_id).first()
    viewer = Viewer(Role.CUSTOMER, built.customer_id if built else 0)
    if not (built and (version := visible_version(viewer, built.public_id, now=now))):
        return  # withdrawn or erased since
    told = {entry.details["login"] for entry in trail.entries(_TOLD, subject=version)}
    context = {
        "document": version.document,
        "public_url": settings.PUBLIC_URL,
        "operator_name": settings.OPERATOR_NAME,
    }
    logins = User.objects.filter(customer=version.customer_id, is_active=True).exclude(email="")
    for login in logins.exclude(pk__in=told):
        text = render_to_string("documents/ready.txt", context)
        send_mail(_("A new file is ready for you"), text, None, [login.email])
        trail.record(_TOLD, actor=trail.SYSTEM, subject=version, login=login.pk)
