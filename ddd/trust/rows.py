"""The columns that every stored certificate has."""

import hashlib
from typing import Any

from ddd.evidence import certificates


def certificate_fields(content: bytes) -> dict[str, Any]:
    """A delivered certificate is kept even if it cannot be read."""
    fields: dict[str, Any] = {"content": content, "sha256": hashlib.sha256(content).hexdigest()}
    for certificate in certificates.decode_all([content]):
        fields["name"] = certificates.common_name(certificate.subject).replace("\0", "")[:200]
        fields["valid_from"] = certificate.not_valid_before_utc
        fields["valid_until"] = certificate.not_valid_after_utc
    return fields
