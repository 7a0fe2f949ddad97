from django.contrib import admin
from django.db.models import QuerySet
from django.http import HttpRequest
from django.urls import reverse
from django.utils import formats, timezone
from django.utils.html import format_html
from django.utils.translation import gettext_lazy as _

from billing.documents.models import Document, Version
from billing.documents.planning import BUILD_ON_REQUEST
from billing.tariffs.models import Assignment, Bill, TariffVersion
from ddd.audit import trail
from ddd.jobs import queue
from portal.backoffice.base import ReadOnlyAdmin, paragraphs
from portal.downloads import FETCHED
from portal.wording import translated_all


@admin.register(Document)
class DocumentAdmin(ReadOnlyAdmin):
    list_display = ["__str__", "contract", "bill", "state", "due_at"]
    fields = ["kind", "contract", "bill", "starts_at", "ends_at", "due_at", "state", "why", "files"]
    list_filter = ["state", "kind"]
    list_select_related = ["contract__usage_point", "bill"]
    search_fields = [
        "contract__usage_point__key",
        "contract__customer_number",
        "bill__invoice_number",
    ]
    actions = ["rebuild"]

    @admin.display(description=_("reason"))
    def why(self, document: Document) -> str:
        return paragraphs(translated_all(document.reasons)) or "–"

    @admin.display(description=_("Files"))
    def files(self, document: Document) -> str:
        url = reverse("document", args=[document.public_id])
        return format_html('<a href="{}">{}</a>', url, document.name)

    @admin.action(description=_("Build again"), permissions=["operate"])
    def rebuild(self, request: HttpRequest, documents: QuerySet[Document]) -> None:
        for document in documents:
            queue.request(BUILD_ON_REQUEST, document.pk, now=timezone.now())
        self.message_user(request, _("The work is queued."))


@admin.register(Version)
class VersionAdmin(ReadOnlyAdmin):
    list_display = ["name", "number", "customer", "built_at", "withdrawn_at"]
    fields = [*list_display, "document", "supplier", "sha256", "size", "fetched_by"]
    list_filter = [("withdrawn_at", admin.EmptyFieldListFilter)]
    search_fields = ["document__contract__usage_point__key", "customer__name", "=sha256"]

    @admin.display(description=_("fetched by"))
    def fetched_by(self, version: Version) -> str:
        fetches = (
            f"{formats.localize(timezone.localtime(entry.at))}: {entry.actor}"
            for entry in trail.entries(FETCHED, subject=version)
        )
        return paragraphs(fetches) or "–"


@admin.register(TariffVersion)
class TariffAdmin(ReadOnlyAdmin):
    list_display = fields = ("name", "supplier", "created_at", "fingerprint")
    search_fields = ["name", "^fingerprint"]


@admin.register(Assignment)
class AssignmentAdmin(ReadOnlyAdmin):
    list_display = fields = ("contract", "tariff", "starts_at", "ends_at", "is_gateway_tariffed")
    search_fields = ["contract__usage_point__key", "tariff__name"]


@admin.register(Bill)
class BillAdmin(ReadOnlyAdmin):
    list_display = ["__str__", "contract", "starts_at", "ends_at", "filed_at", "state"]
    list_filter = ["state"]
    fields = ["invoice_number", *list_display[1:], "tariff", "replaces"]
    search_fields = ["invoice_number", "contract__usage_point__key"]
