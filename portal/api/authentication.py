from dataclasses import dataclass
from typing import Any

from django.utils import timezone
from rest_framework import authentication, exceptions, permissions
from rest_framework.request import Request

from ddd.deliveries.models import Sender
from portal.accounts import roles
from portal.accounts.models import Token, User
from portal.accounts.tokens import find_token


@dataclass(frozen=True, slots=True)
class SenderCaller:
    """Stands where a user would. A sender delivers, and sees no data."""

    sender: Sender
    is_authenticated = True


def caller_key(caller: Any) -> str:
    """Whose requests are counted and keyed together."""
    if isinstance(caller, SenderCaller):
        return f"sender:{caller.sender.pk}"
    return f"login:{caller.pk}"


class TokenAuthentication(authentication.BaseAuthentication):
    def authenticate(self, request: Request) -> tuple[User | SenderCaller, Token] | None:
        scheme, _space, secret = request.headers.get("Authorization", "").partition(" ")
        if scheme.lower() not in ("bearer", "token"):
            return None
        token = find_token(secret.strip(), now=timezone.now())
        if token and token.sender:
            return SenderCaller(token.sender), token
        if token and token.user:
            is_change = request.method not in permissions.SAFE_METHODS
            if is_change and (token.user.customer_id or roles.only_reads(token.user)):
                raise exceptions.PermissionDenied("This token can only read.")
            return token.user, token
        raise exceptions.AuthenticationFailed("The token is not known, or has expired.")

    def authenticate_header(self, request: Request) -> str:
        return "Bearer"
