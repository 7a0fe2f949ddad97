from django.contrib import admin
from django.db.models import QuerySet
from django.http import HttpRequest
from django.utils import timezone
from django.utils.translation import gettext_lazy as _

from ddd.deliveries.models import Delivery, Sender
from ddd.deliveries.receiving import PROCESS
from ddd.jobs import queue
from portal.backoffice.base import ReadOnlyAdmin, paragraphs
from portal.wording import translated_all


@admin.register(Sender)
class SenderAdmin(admin.ModelAdmin[Sender]):
    search_fields = ordering = ("name",)


@admin.register(Delivery)
class DeliveryAdmin(ReadOnlyAdmin):
    list_display = ["name", "received_at", "sender", "state", "readings", "conflicts"]
    fields = [*list_display, "new_readings", "format", "size", "sha256", "report"]
    list_filter = ["state", "sender"]
    list_select_related = ["sender"]
    search_fields = ["name", "=sha256"]
    actions = ["retry"]

    @admin.display(description=_("report"))
    def report(self, delivery: Delivery) -> str:
        return paragraphs(translated_all(delivery.messages)) or "–"

    @admin.action(description=_("Process again"), permissions=["operate"])
    def retry(self, request: HttpRequest, deliveries: QuerySet[Delivery]) -> None:
        for delivery in deliveries.exclude(state=Delivery.State.STORED):
            queue.request(PROCESS, delivery.pk, now=timezone.now())
        self.message_user(request, _("The work is queued."))
