"""Tells a supplier that the data behind an invoice has changed."""

from datetime import datetime

from django.conf import settings
from django.core.mail import send_mail
from django.template.loader import render_to_string
from django.utils.translation import gettext as _

from billing.documents.models import Version
from ddd.audit import trail

TELL_SUPPLIER = "documents.tell_supplier"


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
