from django.apps import AppConfig
from django.contrib.admin import apps


class BackOfficeConfig(AppConfig):
    name = "portal.backoffice"
    default = True


class SiteConfig(apps.AdminConfig):
    default = False
    default_site = "portal.backoffice.site.BackOffice"
