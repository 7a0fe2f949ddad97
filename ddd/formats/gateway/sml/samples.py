"""The values that SML messages carry."""

from dataclasses import dataclass
from typing import NamedTuple

from ddd.formats.gateway.sml.transport import Item
from ddd.values.obis import Obis

_INDEX, _TIMESTAMP, _LOCAL_TIMESTAMP = 1, 2, 3
# From the year 2000. An unset clock counts from 1970 or has all bits set.
_SET_CLOCK = range(946_684_800, 2**32 - 1)
_UINT32 = range(2**32)


class Moment(NamedTuple):
    """What a meter says about when: its seconds index, its clock, both or neither."""

    seconds_index: int | None = None
    clock: int | None = None
    offset: int = 0
    """Of the meter's local time, in seconds."""

    @classmethod
    def read(cls, item: Item) -> "Moment":
        match item:
            case int(index) if index in _UINT32:  # Holley leaves out the tag
                return cls(seconds_index=index)
            case [int(tag), int(seconds)] if seconds in _UINT32 and tag in (_INDEX, _TIMESTAMP):
                return cls(seconds_index=seconds) if tag == _INDEX else cls(clock=seconds)
            case [int(tag), [int(clock), int(zone), int(summer)]] if clock in _UINT32:
                if tag == _LOCAL_TIMESTAMP:
                    return cls(clock=clock, offset=60 * (zone + summer))
        return cls()

    @classmethod
    def first_of(cls, *items: Item) -> "Moment":
        """The first index and the first set clock among times that mean the same moment."""
        moments = [cls.read(item) for item in items if item is not None]
        return cls(
            next((m.seconds_index for m in moments if m.seconds_index is not None), None),
            next((m.clock for m in moments if m.has_set_clock), None),
        )

    @property
    def has_set_clock(self) -> bool:
        return self.clock is not None and self.clock in _SET_CLOCK


@dataclass(frozen=True, slots=True, kw_only=True)
class Sample:
    server_id: bytes
    obis: Obis
    value: int
    scaler: int
    unit: int
    moment: Moment
    status: int | None = None
    period_seconds: int | None = None
    signature: bytes = b""
    signed_block: bytes = b""
    """Of an EDL40 record."""
    public_key: bytes = b""
