from django.apps import AppConfig
from django.core import checks
from django.utils.translation import gettext_lazy as _


class RetentionConfig(AppConfig):
    name = "portal.retention"
    verbose_name = _("Data protection")

    def ready(self) -> None:
        from ddd.jobs import queue
        from portal.retention import expiry, exports
        from portal.retention.checks import check_period

        checks.register(check_period)
        queue.register(expiry.EXPIRE, expiry.expire)
        queue.register(
            exports.BUILD, exports.build, on=queue.REQUESTS, on_failure=exports.mark_failed
        )
