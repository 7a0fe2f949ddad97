from django.apps import AppConfig


class ChecksConfig(AppConfig):
    name = "portal.pages.checks"
