from django.apps import AppConfig
from django.utils.translation import gettext_lazy as _


class QualityConfig(AppConfig):
    name = "ddd.quality"
    verbose_name = _("Plausibility")
