"""Activation codes: 80 bits, in letters that are not mistaken for each other.

A code follows from its invitation's random id and the secret key. So the database holds none, and
a job that runs twice sends the same one.
"""

import base64
import hashlib
from uuid import UUID

from django.conf import settings
from django.urls import reverse
from django.utils.crypto import salted_hmac

_TO_CROCKFORD = str.maketrans(
    "ABCDEFGHIJKLMNOPQRSTUVWXYZ234567", "0123456789ABCDEFGHJKMNPQRSTVWXYZ"
)
_LOOKALIKES = str.maketrans("OIL", "011")


def code_of(invitation_id: UUID) -> str:
    secret = salted_hmac("portal.accounts.codes", invitation_id.bytes, algorithm="sha256").digest()
    letters = base64.b32encode(secret[:10]).decode().translate(_TO_CROCKFORD)
    return "-".join(letters[start : start + 4] for start in range(0, 16, 4))


def digest(code: str) -> str:
    """The same however the code is typed."""
    letters = "".join(filter(str.isalnum, code.upper())).translate(_LOOKALIKES)
    return hashlib.sha256(letters.encode()).hexdigest()


def activation_url(code: str = "") -> str:
    return settings.PUBLIC_URL + reverse("activate", query={"code": code} if code else None)
