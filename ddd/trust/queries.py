"""What is trusted now."""

from collections.abc import Iterable
from dataclasses import replace
from functools import lru_cache

from cryptography import x509

from ddd.evidence import certificates
from ddd.evidence.trust import Signers, TrustStore
from ddd.masterdata.models import Gateway
from ddd.trust.models import Authority, GatewayCertificate, MeterKey, OperatorKey, RevocationList


def _trust_store() -> TrustStore:
    authorities = list(Authority.objects.order_by("pk").values_list("content", "is_root"))
    own = OperatorKey.objects.filter(purpose=OperatorKey.Purpose.SIGNING).order_by("pk")
    roots = [content for content, is_root in authorities if is_root]
    lists = RevocationList.objects.order_by("pk").values_list("sha256", flat=True)
    return TrustStore(
        roots=certificates.decode_all(map(bytes, [*roots, *own.values_list("content", flat=True)])),
        others=certificates.decode_all(bytes(c) for c, is_root in authorities if not is_root),
        revocation_lists=_revocation_lists(tuple(lists)),
    )


def trusted_files() -> tuple[bytes, ...]:
    """The roots and revocation lists, as `Options.trusted` takes them."""
    sources = (
        Authority.objects.filter(is_root=True),
        OperatorKey.objects.filter(purpose=OperatorKey.Purpose.SIGNING),
        RevocationList.objects.all(),
    )
    return tuple(bytes(c) for rows in sources for c in rows.values_list("content", flat=True))


def signers_for(
    gateway: Gateway | None,
    *,
    delivered: Iterable[bytes] = (),
    meter_ids: Iterable[int] = (),
) -> Signers:
    """The trust store with the gateway's history of certificates and those meters' keys."""
    history = GatewayCertificate.objects.filter(gateway=gateway).order_by("pk")
    keys = MeterKey.objects.filter(meter__in=meter_ids).values_list("meter__key", "public_key")
    store = replace(_trust_store(), meter_keys={m: bytes.fromhex(key) for m, key in keys})
    return Signers(store, [*map(bytes, history.values_list("content", flat=True)), *delivered])


@lru_cache(maxsize=1)
def _revocation_lists(hashes: tuple[str, ...]) -> list[x509.CertificateRevocationList]:
    contents = RevocationList.objects.filter(sha256__in=hashes).values_list("content", flat=True)
    return [x509.load_der_x509_crl(bytes(content)) for content in contents]
