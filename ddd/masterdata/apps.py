from django.apps import AppConfig
from django.utils.translation import gettext_lazy as _


class MasterDataConfig(AppConfig):
    name = "ddd.masterdata"
    verbose_name = _("Master data")
