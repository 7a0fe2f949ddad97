"""EDL40's signed record: the 320-byte block that a meter signs, built from an SML list."""

import struct
from collections.abc import Mapping
from typing import NamedTuple, Self

from ddd.formats.gateway.sml.samples import Moment, Sample
from ddd.formats.gateway.sml.transport import Item, MalformedError
from ddd.values.obis import Obis

BLOCK_BYTES = 320
LOGBOOK_BYTES = 2

_ON_P192, _ON_P256 = 50, 66
_VALUES = (bytes.fromhex("0100011100ff"), bytes.fromhex("0100010800ff"))
_SECONDS_INDEX = bytes.fromhex("810060080001")
_PAGE = bytes.fromhex("8180817101ff")
_CONTRACT = bytes.fromhex("8182815401ff")
_ISA_START_VALUE = bytes.fromhex("010001080080")  # of a variant that signs another block
_TAIL = (
    ("010001110064", 8, "little"),
    ("0100011100c8", 8, "little"),
    ("00af6c6c72ff", 2, "little"),
    ("00af647572ff", 4, "little"),
    ("00af707263ff", 2, "big"),
)
# Which bit of a base meter's status goes into which bit of the signed byte.
_STATUS_BITS = {17: 0, 31: 3, 16: 4, 11: 5, 9: 6, 8: 7}
_HEAD = struct.Struct("<10sIBII6sBbq2s128sI")


class Head(NamedTuple):
    """The part of the block that every record has."""

    server_id: bytes
    local_time: int
    status: int
    seconds_index: int
    page: int
    obis: bytes
    unit: int
    scaler: int
    value: int
    logbook: bytes
    contract: bytes
    contract_time: int

    @classmethod
    def of(cls, block: bytes) -> Self:
        return cls(*_HEAD.unpack_from(block.ljust(BLOCK_BYTES, b"\0")))

    def sample(self, *, clock: int, block: bytes, signature: bytes, status: int | None) -> Sample:
        return Sample(
            server_id=self.server_id,
            obis=Obis(*self.obis),
            value=self.value,
            scaler=self.scaler,
            unit=self.unit,
            moment=Moment(self.seconds_index, clock),
            status=status,
            signature=signature,
            signed_block=block.rstrip(b"\0"),
        )


class ListEntry(NamedTuple):
    name: Item
    status: Item
    time: Item
    unit: Item
    scaler: Item
    value: Item
    signature: Item


def read(server_id: bytes, entries: Mapping[bytes, ListEntry], signature: bytes) -> Sample | None:
    """The signed value, if the list is an EDL40 record."""
    name = next((name for name in _VALUES if name in entries), None)
    is_record = {_SECONDS_INDEX, _PAGE} <= entries.keys() and _ISA_START_VALUE not in entries
    if not name or not is_record or len(signature) not in (_ON_P192, _ON_P256):
        return None
    entry, contract = entries[name], entries.get(_CONTRACT)
    moment, status = Moment.read(entry.time), _number(entry.status or 0)
    head = Head(
        server_id=server_id,
        local_time=_local_time(moment),
        status=signed_status(status, signature),
        seconds_index=_seconds_index(entries[_SECONDS_INDEX].value),
        page=_number(entries[_PAGE].value),
        obis=name,
        unit=_number(entry.unit),
        scaler=_number(entry.scaler or 0),
        value=_number(entry.value),
        logbook=signature[-LOGBOOK_BYTES:],
        contract=contract.value if contract and isinstance(contract.value, bytes) else b"",
        contract_time=_local_time(Moment.read(contract.time)) if contract else 0,
    )
    try:
        block = _HEAD.pack(*head) + _tail(entries)
    except struct.error:
        raise MalformedError from None
    return head.sample(clock=moment.clock or 0, block=block, signature=signature, status=status)


def _tail(entries: Mapping[bytes, ListEntry]) -> bytes:
    tail = b""
    for name, size, order in _TAIL:
        entry = entries.get(bytes.fromhex(name))
        digits = (_number(entry.value if entry else 0) % 256**size).to_bytes(size)
        tail += digits if order == "big" else digits[::-1]
    return tail


def _local_time(moment: Moment) -> int:
    return ((moment.clock or 0) + moment.offset) % 2**32


def signed_status(status: int, signature: bytes) -> int:
    if len(signature) == _ON_P192:
        return status & 0xFF
    return sum((status >> source & 1) << bit for source, bit in _STATUS_BITS.items())


def _seconds_index(value: Item) -> int:
    match value:
        case [int(), list(time)]:  # a list type that wraps the time
            value = time
    return _number(Moment.read(value).seconds_index)


def _number(item: Item) -> int:
    if not isinstance(item, int):
        raise MalformedError
    return item
