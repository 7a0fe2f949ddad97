"""X.509 certificates as gateways send them: DER or PEM."""

import warnings

from cryptography import x509


def decode(content: bytes) -> x509.Certificate | None:
    """The certificate, or None if the bytes are not one. Nothing is verified."""
    is_pem = b"-----BEGIN" in content[:1024]
    load = x509.load_pem_x509_certificate if is_pem else x509.load_der_x509_certificate
    try:
        with warnings.catch_warnings(action="ignore"):  # about serial numbers that we never use
            return load(content)
    except (ValueError, x509.InvalidVersion):
        return None
