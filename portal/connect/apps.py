from django.apps import AppConfig
from django.utils.translation import gettext_lazy as _


class ConnectConfig(AppConfig):
    name = "portal.connect"
    verbose_name = _("Connect My Data")

    def ready(self) -> None:
        from billing.documents import planning
        from portal.connect import news

        planning.listen(news.note_changes)
