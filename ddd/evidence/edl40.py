"""EDL40: a meter's signature over a block of 320 bytes, followed by two logbook bytes."""

import numpy as np
from cryptography.hazmat.primitives.asymmetric import ec

from ddd.evidence import keys
from ddd.formats.gateway import dlms
from ddd.formats.gateway.sml import edl40
from ddd.values.clock import HOUR, QUARTER_HOUR
from ddd.values.identifiers import normalise_device_id
from ddd.values.readings import Detail
from ddd.values.series import Series

_CURVES: dict[int, type[ec.EllipticCurve]] = {48: ec.SECP192R1, 64: ec.SECP256R1}
_LARGEST_OFFSET = 14 * HOUR


def is_key(point: bytes) -> bool:
    return len(point) in _CURVES and keys.key_at(point, _CURVES[len(point)]) is not None


def signers(series: Series, point: bytes) -> list[bytes]:
    """For each reading the given key, or nothing if its signature does not fit that."""
    readings = series.readings
    key = keys.key_at(point, _CURVES[len(point)]) if is_key(point) else None
    meter = normalise_device_id(series.meter_id)
    rows = zip(
        readings.detail(Detail.METER_SIGNATURE).tolist(),
        readings.detail(Detail.SIGNED_DATA).tolist(),
        np.stack(
            [readings.value, readings.scaler + readings.multiplier, readings.capture], 1
        ).tolist(),
        strict=True,
    )
    found = []
    for signature, block, (value, scaler, capture) in rows:
        head = edl40.Head.of(block)
        offset = head.local_time - capture  # the block has local time, and no offset
        is_as_signed = (
            (head.value, head.scaler, head.obis) == (value, scaler, bytes(series.obis))
            and dlms.UNITS.get(head.unit) is series.unit
            and normalise_device_id(head.server_id.hex()) == meter
            and abs(offset) <= _LARGEST_OFFSET
            and offset % QUARTER_HOUR == 0
            and signature[len(point) :] == head.logbook
        )
        whole = block.ljust(edl40.BLOCK_BYTES, b"\0")
        fits = is_as_signed and key and keys.fits(key, signature[: len(point)], whole)
        found.append(point if fits else b"")
    return found
