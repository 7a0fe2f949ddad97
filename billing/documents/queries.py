"""Documents as their customers and suppliers may see them."""

from datetime import datetime
from uuid import UUID

from django.db.models import F, Prefetch, Q, QuerySet

from billing.documents.models import Document, Version
from billing.documents.withdrawal import withdraw_what_reaches_outside
from billing.tariffs.queries import OVERLAPS_ITS_CONTRACT
from ddd.masterdata.access import Viewer, visible_contracts

# A corrected contract hides a version in the same instant, before any job has withdrawn it.
_IS_STANDING = Q(
    Q(document__contract__ends_at=None) | Q(ends_at__lte=F("document__contract__ends_at")),
    starts_at__gte=F("document__contract__starts_at"),
    customer=F("document__contract__customer"),
    supplier=F("document__contract__supplier"),
    withdrawn_at=None,
)


def visible_documents(viewer: Viewer) -> QuerySet[Document]:
    """Each with its `standing` versions, the current one first."""
    standing = Version.objects.filter(_IS_STANDING).order_by("-number").defer("scope")
    return (
        Document.objects.filter(OVERLAPS_ITS_CONTRACT, contract__in=visible_contracts(viewer))  # type: ignore[no-redef]
        .select_related("contract__usage_point", "contract__supplier", "bill__replacement")
        .prefetch_related(Prefetch("versions", standing, to_attr="standing"))
    )


def visible_version(viewer: Viewer, public_id: UUID, *, now: datetime) -> Version | None:
    """Checked against today's master data in full, as this is what hands out the files."""
    versions = Version.objects.filter(
        _IS_STANDING, public_id=public_id, document__contract__in=visible_contracts(viewer)
    ).select_related("document__contract")
    if (version := versions.first()) is None:
        return None
    withdraw_what_reaches_outside(version.document, now=now)
    return versions.first()
