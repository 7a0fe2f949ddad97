from django.apps import AppConfig


class ApiConfig(AppConfig):
    name = "portal.api"

    def ready(self) -> None:
        from billing.documents import planning
        from portal.api import revisions

        planning.listen(revisions.note)
