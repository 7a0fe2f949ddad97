from django.apps import AppConfig
from django.utils.translation import gettext_lazy as _


class WebhooksConfig(AppConfig):
    name = "portal.webhooks"
    verbose_name = _("Webhooks")

    def ready(self) -> None:
        from ddd.jobs import queue
        from portal.outgoing import calls
        from portal.webhooks import announcing, signing

        queue.register(announcing.ANNOUNCE, announcing.announce)
        calls.sign_with(signing.headers_for)
