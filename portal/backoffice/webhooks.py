from django.contrib import admin
from django.db.models import QuerySet
from django.http import HttpRequest
from django.utils.translation import gettext_lazy as _

from portal.backoffice.base import ReadOnlyAdmin
from portal.webhooks import managing
from portal.webhooks.models import Webhook


@admin.register(Webhook)
class WebhookAdmin(ReadOnlyAdmin):
    list_display = fields = ("supplier", "destination", "is_approved", "created_at")
    list_select_related = ["supplier", "destination"]
    list_filter = ["destination__is_approved"]
    search_fields = ["supplier__name", "destination__url"]
    actions = ["approve", "bar"]

    @admin.display(description=_("approved"), boolean=True)
    def is_approved(self, webhook: Webhook) -> bool:
        return webhook.destination.is_approved

    @admin.action(description=_("Approve the address"), permissions=["operate"])
    def approve(self, request: HttpRequest, chosen: QuerySet[Webhook]) -> None:
        for webhook in chosen:
            managing.decide(webhook, is_approved=True, actor=request.user.get_username())

    @admin.action(description=_("Withdraw the approval"), permissions=["operate"])
    def bar(self, request: HttpRequest, chosen: QuerySet[Webhook]) -> None:
        for webhook in chosen:
            managing.decide(webhook, is_approved=False, actor=request.user.get_username())
