from typing import Any

from django.contrib import admin, messages
from django.contrib.auth import admin as auth
from django.forms import ModelForm
from django.http import HttpRequest
from django.utils.translation import gettext_lazy as _

from portal.accounts.models import Token, User
from portal.accounts.tokens import issue_token

_ROLE = (_("Role"), {"fields": ["email", "customer", "supplier"]})


@admin.register(User)
class UserAdmin(auth.UserAdmin[User]):
    list_display = ["username", "email", "customer", "supplier", "is_staff", "is_active"]
    list_select_related = autocomplete_fields = ("customer", "supplier")
    add_fieldsets = ((None, {"fields": ["username", "password1", "password2"]}), _ROLE)  # type: ignore[assignment]
    fieldsets = [
        (None, {"fields": ["username", "password", "is_active"]}),
        _ROLE,  # type: ignore[list-item]
        (_("Staff"), {"fields": ["is_staff", "is_superuser", "groups"]}),
    ]


@admin.register(Token)
class TokenAdmin(admin.ModelAdmin[Token]):
    list_display = ["name", "user", "sender", "created_at", "expires_at"]
    list_select_related = autocomplete_fields = ("user", "sender")

    def has_change_permission(self, request: HttpRequest, obj: Any = None) -> bool:
        return False

    def save_model(
        self, request: HttpRequest, obj: Token, form: ModelForm[Token], change: bool
    ) -> None:
        secret = issue_token(obj, actor=request.user.get_username())
        text = _("Copy the token now. It is not shown again: %(secret)s")
        messages.warning(request, text % {"secret": secret})
