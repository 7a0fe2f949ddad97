from django.apps import AppConfig
from django.utils.translation import gettext_lazy as _


class OutgoingConfig(AppConfig):
    name = "portal.outgoing"
    verbose_name = _("Outgoing calls")

    def ready(self) -> None:
        from ddd.jobs import queue
        from portal.outgoing import calls

        queue.register(calls.DELIVER, calls.deliver)
