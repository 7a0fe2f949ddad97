"""The signatures of single values, in two steps.

`compute` does the arithmetic, which is costly and never changes. `judge` weighs the keys that it
found, which is cheap and changes with each new certificate, root or revocation.
"""

from dataclasses import replace

import numpy as np

from ddd.evidence import edl40, ppc
from ddd.evidence.keys import Identity
from ddd.evidence.trust import Signers
from ddd.formats.gateway import layouts
from ddd.formats.records import Certificate, CertificateKind
from ddd.values.identifiers import maker_of, normalise_device_id
from ddd.values.messages import InputError
from ddd.values.readings import ByteStrings, Detail, Flags, Readings, byte_strings
from ddd.values.series import Series
from ddd.values.verdicts import Verdict

_FAILURES = {v.value for v in (Verdict.MISMATCH, Verdict.UNKNOWN_LAYOUT, Verdict.NO_KEY)}


def compute(series: Series, *, gateway_id: str, meter_key: bytes = b"") -> ByteStrings:
    """For each reading: the key that signed it, the verdict why there is none, or nothing.

    A confirmed `meter_key` goes before the one that came with the series.
    """
    readings = series.readings
    findings = np.full(len(readings), b"", dtype=object)
    findings[readings.is_signed] = Verdict.UNKNOWN_LAYOUT.value
    if (is_ppc := _has_layout(readings, layouts.PPC)).any():
        findings[is_ppc] = _or_mismatch(ppc.signers(series.with_readings(readings[is_ppc])))
    if (is_edl40 := _has_layout(readings, layouts.EDL40)).any():
        key, part = meter_key or series.meter_public_key, series.with_readings(readings[is_edl40])
        findings[is_edl40] = _or_mismatch(edl40.signers(part, key)) if key else Verdict.NO_KEY.value
    is_unnamed = readings.has(Detail.SIGNATURE) & ~readings.has(Detail.SIGNATURE_LAYOUT)
    if is_unnamed.any() and maker_of(gateway_id) == "PPC":
        # Only PPC's HAN export is known, so elsewhere one signature has to prove the layout.
        found = ppc.signers(series.with_readings(readings[is_unnamed]))
        if any(found):
            findings[is_unnamed] = _or_mismatch(found)
    return findings


def judge(series: Series, findings: ByteStrings, *, gateway_id: str, signers: Signers) -> Readings:
    """The readings with their verdicts."""
    readings, verdicts = series.readings, findings.copy()
    is_of_meter = _has_layout(readings, layouts.EDL40)
    confirmed = signers.store.meter_keys.get(normalise_device_id(series.meter_id))
    for key in set(findings.tolist()) - _FAILURES - {b""}:
        is_key = _equal(findings, key)
        verdicts[is_key & is_of_meter] = (
            Verdict.VALID if key == confirmed else Verdict.UNCONFIRMED
        ).value
        is_certified = is_key & ~is_of_meter
        verdicts[is_certified] = signers.judge(
            key,
            gateway_ids=[gateway_id],
            signed_at=readings.capture[is_certified],
            is_substitute=readings.is_substitute[is_certified],
        )
    return readings.with_detail(Detail.VERDICT, verdicts)


def sign_substitutes(series: Series, operator: Identity) -> tuple[Series, Certificate]:
    """The series signed in PPC's layout, and the certificate that its readings now name."""
    require_signing_key(operator)
    certificate = Certificate(CertificateKind.SIGNATURE, operator.certificate)
    named = series.readings.with_detail(
        Detail.CERTIFICATE, [certificate.sha256] * len(series.readings)
    )
    return replace(
        series, readings=ppc.sign(series.with_readings(named), operator.key)
    ), certificate


def require_signing_key(operator: Identity) -> None:
    if not isinstance(operator.key.curve, ppc.CURVE):
        raise InputError("A key that signs values must be on the curve brainpoolP256r1.")


def _has_layout(readings: Readings, layout: bytes) -> Flags:
    return _equal(readings.detail(Detail.SIGNATURE_LAYOUT), layout) & readings.is_signed


def _equal(column: ByteStrings, wanted: bytes) -> Flags:
    # NumPy's own comparison would drop the zero bytes at the end of a key.
    return np.fromiter(map(wanted.__eq__, column.tolist()), bool, len(column))


def _or_mismatch(found: list[bytes]) -> ByteStrings:
    return byte_strings([key or Verdict.MISMATCH.value for key in found])
