"""The back-office's menu, by task. A model that is named nowhere goes under the last section."""

from typing import NamedTuple

from django.utils.translation import gettext_lazy as _
from django_stubs_ext import StrOrPromise


class Section(NamedTuple):
    label: StrOrPromise
    icon: str
    pages: str
    """Models as `app.model`, and the names of other routes."""
    is_tab: bool = False
    is_swiss: bool = False
    """Only for an operator who has a Swiss grid area."""

    @property
    def routes(self) -> list[str]:
        return [route_of(page) for page in self.pages.split()]


def route_of(page: str) -> str:
    return f"admin:{page.replace('.', '_')}_changelist" if "." in page else f"admin:{page}"


SECTIONS = [
    Section(
        _("Customers"),
        "users",
        "masterdata.customer masterdata.contract accounts.user accounts.invitation "
        "accounts.mailing",
        is_tab=True,
    ),
    Section(
        _("Usage points"),
        "meter",
        "masterdata.usagepoint masterdata.gateway masterdata.gatewayinstallation "
        "masterdata.meter masterdata.meterinstallation masterdata.evaluationprofile",
    ),
    Section(
        _("Deliveries"),
        "upload",
        "deliveries.delivery quality.finding quality.adjustment readings.channel deliveries.sender",
        is_tab=True,
    ),
    Section(
        _("Billing"),
        "euro",
        "tariffs.bill documents.document documents.version tariffs.tariffversion "
        "tariffs.assignment tariffs.priceupload tariffs.reportedevent masterdata.supplier",
    ),
    Section(
        _("Trust store"),
        "shield",
        "trust.authority trust.revocationlist trust.gatewaycertificate trust.meterkey "
        "trust.operatorkey",
    ),
    Section(
        _("Connections"),
        "share",
        "connect.thirdparty connect.grant webhooks.webhook outgoing.destination outgoing.call "
        "accounts.token",
    ),
    Section(
        _("Data protection"), "lock", "retention retention.hold retention.export erasure.tombstone"
    ),
    Section(
        _("Swiss master data"),
        "list",
        "swiss.site swiss.balancegroup swiss.membership swiss.powerofattorney swiss.billingaddress",
        is_swiss=True,
    ),
    Section(_("Operation"), "tools", "audit.auditentry jobs.job swiss.gridarea"),
]
