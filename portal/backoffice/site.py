from typing import Any

from allauth.account.decorators import secure_admin_login
from django.conf import settings
from django.contrib import admin
from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect
from django.utils.translation import gettext_lazy as _


class BackOffice(admin.AdminSite):
    site_header = site_title = settings.OPERATOR_NAME
    index_title = _("Back-office")
    site_url = None

    def login(self, request: HttpRequest, extra_context: Any = None) -> HttpResponse:
        """There is one login page, with its rate limits."""
        response: HttpResponse = secure_admin_login(super().login)(request, extra_context)
        return response

    def password_change(self, request: HttpRequest, extra_context: Any = None) -> Any:
        """Django's own page has no rate limit, and asks for no second factor."""
        return redirect("account_change_password")
