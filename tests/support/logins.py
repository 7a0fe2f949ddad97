"""Logging in with a second factor."""

import base64
import time
from collections import Counter
from functools import wraps

from cryptography.hazmat.primitives.asymmetric import ec
from cryptography.hazmat.primitives.hashes import SHA1
from cryptography.hazmat.primitives.twofactor.totp import TOTP
from fido2 import webauthn
from fido2.cose import ES256

PASSWORD = "correct horse battery"
TOTP_SECRET = "GEZDGNBVGY3TQOJQGEZDGNBVGY3TQOJQ"

_next_step = Counter()


def totp(secret=TOTP_SECRET, *, steps_ahead=0):
    """What an authenticator app shows, by another implementation than the server's."""
    key = base64.b32decode("".join(secret.split()), casefold=True)
    return TOTP(key, 6, SHA1(), 30).generate(time.time() + steps_ahead * 30).decode()


def add_login(name, *, role="", **fields):
    """With PASSWORD and an authenticator app. `role` is a staff role."""
    from allauth.mfa.totp.internal.auth import TOTP

    from portal.accounts.models import User
    from portal.accounts.roles import assign_role

    user = User.objects.create_user(name, f"{name}@example.org", PASSWORD, **fields)
    if role:
        assign_role(user, role)
    TOTP.activate(user, TOTP_SECRET)
    return user


def add_passkey(user):
    """It can be listed and removed. Only a browser test has one that can log in."""
    from allauth.mfa.webauthn.internal.auth import WebAuthn

    key = ES256.from_cryptography_key(ec.generate_private_key(ec.SECP256R1()).public_key())
    credential = webauthn.AttestedCredentialData.create(bytes(16), b"id", key)
    flags = webauthn.AuthenticatorData.FLAG.AT
    data = webauthn.AuthenticatorData.create(bytes(32), flags, 0, credential)
    answer = webauthn.AuthenticatorAttestationResponse(
        client_data=webauthn.CollectedClientData.create("webauthn.create", b"", "https://test"),
        attestation_object=webauthn.AttestationObject.create("none", data, {}),
    )
    registration = webauthn.RegistrationResponse(raw_id=b"id", response=answer)
    return WebAuthn.add(user, "Key", dict(registration)).instance


def log_in(page, name, password=PASSWORD):
    """In a browser, by keyboard. A demo login is not asked for a code."""
    page.goto("/accounts/login/")
    page.fill("[name=login]", name)
    page.fill("[name=password]", password)
    page.keyboard.press("Enter")
    page.wait_for_url(lambda url: not url.endswith("/accounts/login/"))
    if "/second-factor/" in page.url:
        page.fill("[name=code]", _unused_code((page.url, name)))
        page.keyboard.press("Enter")
    page.wait_for_url(lambda url: "/accounts/" not in url)
    return page


def _unused_code(login):
    """A code works once, and the server takes the next one early."""
    while _next_step[login] > (now := int(time.time() // 30)) + 1:
        time.sleep(1)
    step = max(now, _next_step[login])
    _next_step[login] = step + 1
    return totp(steps_ahead=step - now)


def with_second_factor(force_login):
    @wraps(force_login)
    def force_complete_login(client, user, backend=None):
        from portal.accounts.sessions import mark_as_proved

        force_login(client, user, backend)
        session = client.session
        mark_as_proved(session, user)
        session.save()

    return force_complete_login
