"""Who is told of a new version."""

from datetime import datetime, timedelta

from django.conf import settings
from django.core.mail import send_mail
from django.template.loader import render_to_string
from django.utils.translation import gettext as _

from billing.documents.models import Version
from ddd.audit import trail

TELL_SUPPLIER = "documents.tell_supplier"
TELL_CUSTOMER = "documents.tell_customer"
"""The portal does this job, as it knows the logins."""

_MONTH_IS_NEWS_FOR = timedelta(days=28)
_BILL_IS_NEWS_FOR = timedelta(days=90)


def is_news(version: Version) -> bool:
    """A rebuild is not, nor a file for a period long past, as imported history gives."""
    document, age = version.document, version.built_at - version.period.ends_at
    is_recent = age < (_BILL_IS_NEWS_FOR if document.bill_id else _MONTH_IS_NEWS_FOR)
    return version.number == 1 and (is_recent or document.requested_at is not None)


def tell_supplier(version_id: int, _now: datetime) -> None:
    """The supplier's page and the API show the change in any case."""
    version = Version.objects.select_related("supplier", "document__bill").get(pk=version_id)
    if version.supplier.email and not trail.entries("supplier.told", subject=version).exists():
        context = {"version": version, "public_url": settings.PUBLIC_URL}
        send_mail(
            _("Data changed after billing"),
            render_to_string("mail/changed_after_billing.txt", context),
            from_email=None,
            recipient_list=[version.supplier.email],
        )
        trail.record("supplier.told", actor=trail.SYSTEM, subject=version)
