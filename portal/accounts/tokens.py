"""API tokens. They are random enough that a plain hash protects them."""

import hashlib
import secrets
from datetime import datetime, timedelta

from django.db import transaction
from django.db.models import Q
from django.utils import timezone

from ddd.audit import trail
from portal.accounts.models import Token

_LONGEST_FOR_CUSTOMERS = timedelta(days=365)


@transaction.atomic
def issue_token(token: Token, *, actor: str) -> str:
    """Saves the token, and gives its secret, which cannot be shown again."""
    secret = "ddd_" + secrets.token_urlsafe(32)
    token.sha256 = _digest(secret)
    if token.user and token.user.customer_id and not token.expires_at:
        token.expires_at = timezone.now() + _LONGEST_FOR_CUSTOMERS
    token.save()
    trail.record("token.issued", actor=actor, subject=token)
    return secret


@transaction.atomic
def revoke_token(token: Token, *, actor: str) -> None:
    trail.record("token.revoked", actor=actor, subject=token)
    token.delete()


def find_token(secret: str, *, now: datetime) -> Token | None:
    tokens = Token.objects.filter(
        Q(expires_at=None) | Q(expires_at__gt=now),
        Q(user=None) | Q(user__is_active=True),
        sha256=_digest(secret),
    )
    return tokens.select_related("user", "sender").first()


def _digest(secret: str) -> str:
    return hashlib.sha256(secret.encode(errors="replace")).hexdigest()
