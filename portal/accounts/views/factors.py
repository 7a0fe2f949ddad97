"""allauth's pages for second factors, changed so that a login is never left without one."""

from typing import Any

from allauth.mfa.adapter import get_adapter
from allauth.mfa.models import Authenticator
from allauth.mfa.totp.views import ActivateTOTPView
from allauth.mfa.webauthn.views import RemoveWebAuthnView
from django.contrib import messages
from django.db import transaction
from django.http import HttpRequest
from django.shortcuts import redirect
from django.urls import reverse_lazy

from portal.accounts import sessions
from portal.accounts.views.access import fresh_login_required


class _SetUpApp(ActivateTOTPView):  # type: ignore[misc]
    """Also moves to a new phone: the old app works until the new one has shown a code."""

    def dispatch(self, request: HttpRequest, *arguments: Any, **route: Any) -> Any:
        return super(ActivateTOTPView, self).dispatch(request, *arguments, **route)

    @transaction.atomic
    def form_valid(self, form: Any) -> Any:
        Authenticator.objects.filter(user=self.request.user, type=Authenticator.Type.TOTP).delete()
        response = super().form_valid(form)
        # allauth's signal waits for a commit, which may come after the session is saved.
        sessions.mark_as_proved(self.request.session, self.request.user)
        return response


class _RemovePasskey(RemoveWebAuthnView):  # type: ignore[misc]
    success_url = reverse_lazy("mfa_index")

    def form_valid(self, form: Any) -> Any:
        adapter = get_adapter()
        if adapter.can_delete_authenticator(self.object):
            return super().form_valid(form)
        messages.error(self.request, adapter.error_messages["cannot_delete_authenticator"])
        return redirect("mfa_index")


set_up_app = fresh_login_required(_SetUpApp.as_view())
remove_passkey = fresh_login_required(_RemovePasskey.as_view())
