"""An SML encoder that shares no code with the reader."""

import struct

from cryptography.hazmat.primitives import hashes
from cryptography.hazmat.primitives.asymmetric import ec, utils

SERVER_ID = bytes.fromhex("0a014142430000bc614e")
METER = "1ABC0012345678"
IMPORT = bytes.fromhex("0100010800ff")
ESCAPE = b"\x1b" * 4


def encode(item):
    if item is None:
        return b"\x01"
    if isinstance(item, list):
        head = [0x70 | len(item)] if len(item) < 16 else [0xF0 | len(item) >> 4, len(item) & 15]
        return bytes(head) + b"".join(map(encode, item))
    if isinstance(item, int):
        body = item.to_bytes((item.bit_length() + 8) // 8, signed=True)
        return bytes([(0x50 if item < 0 else 0x60) | len(body) + 1]) + body
    if len(item) < 15:
        return bytes([len(item) + 1]) + item
    return bytes([0x80 | len(item) + 2 >> 4, len(item) + 2 & 15]) + item


def crc(data, *, kermit=False):
    register = 0 if kermit else 0xFFFF
    for byte in data:
        register ^= byte
        for _ in range(8):
            register = register >> 1 ^ (0x8408 if register & 1 else 0)
    return (register if kermit else register ^ 0xFFFF).to_bytes(2, "little")


def message(tag, body):
    start = b"\x76" + b"".join(map(encode, [b"1", 0, 0, [tag, body]]))
    return start + b"\x63" + crc(start) + b"\0"


def frame(*messages, kermit=False):
    payload = b"".join(messages).replace(ESCAPE, ESCAPE * 2)
    fill = -len(payload) % 4
    start = ESCAPE + b"\x01" * 4 + payload + bytes(fill) + ESCAPE + bytes([0x1A, fill])
    return start + crc(start, kermit=kermit)


def opening(time=None):
    return message(0x0101, [None, None, b"1", SERVER_ID, time, None])


def entry(value, *, name=IMPORT, status=None, time=None, unit=30, scaler=-1):
    return [name, status, time, unit, scaler, value, None]


def get_list(*entries, time=None, signature=None, server_id=SERVER_ID):
    return message(0x0701, [None, server_id, None, time, list(entries), signature, None])


def profile_list(index, value, *, name=IMPORT, now=None, signature=None, status=0):
    path = [bytes.fromhex("8181c78611ff")]
    values = [[name, 30, -1, value, None]]
    return message(0x0401, [SERVER_ID, now, 900, path, [1, index], status, values, None, signature])


METER_KEY = ec.derive_private_key(4711, ec.SECP192R1())
_POINT = METER_KEY.public_key().public_numbers()
PUBLIC_KEY = _POINT.x.to_bytes(24) + _POINT.y.to_bytes(24)
EDL_FIELDS = {
    "server_id": SERVER_ID,
    "time": 1_750_000_500,
    "status": 8,
    "index": 5000,
    "page": 7,
    "unit": 30,
    "scaler": -1,
    "value": 123_456,
    "contract": b"card-1",
    "logbook": b"\x00\x05",
}


def edl40_record(*, sent=None, key=PUBLIC_KEY, **fields):
    """A signed list. `sent` changes fields after signing."""
    f = EDL_FIELDS | fields
    name, local = bytes.fromhex("0100011100ff"), struct.pack("<I", f["time"] + 7200)
    block = bytearray(320)
    for at, part in {
        0: f["server_id"],
        10: local,
        14: struct.pack("<BII", f["status"], f["index"], f["page"]),
        23: name,
        29: struct.pack("<Bbq", f["unit"], f["scaler"], f["value"]),
        39: f["logbook"],
        41: f["contract"],
        169: local,
    }.items():
        block[at : at + len(part)] = part
    r, s = utils.decode_dss_signature(METER_KEY.sign(bytes(block), ec.ECDSA(hashes.SHA256())))
    f |= sent or {}
    time, plain = [3, [f["time"], 60, 60]], {"unit": None, "scaler": None}
    return get_list(
        entry(
            f["value"], name=name, status=f["status"], time=time, unit=f["unit"], scaler=f["scaler"]
        ),
        entry([1, [1, f["index"]]], name=bytes.fromhex("810060080001"), **plain),
        entry(f["page"], name=bytes.fromhex("8180817101ff"), **plain),
        entry(f["contract"], name=bytes.fromhex("8182815401ff"), time=time, **plain),
        *([entry(key, name=bytes.fromhex("8181c78205ff"), **plain)] if key else []),
        signature=r.to_bytes(24) + s.to_bytes(24) + f["logbook"],
        server_id=f["server_id"],
    )
