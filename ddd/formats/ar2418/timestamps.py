"""Whole columns of xs:dateTime, to and from instants."""

import re
from functools import cache

import numpy as np
from numpy.typing import NDArray

from ddd.values.clock import BEGINNING_OF_TIME, DAY, END_OF_TIME, Int64s

XS_DATE_TIME = re.compile(r"\d{4}-\d\d-\d\dT\d\d:\d\d:\d\d(\.\d{1,12})?(Z|[+-]\d\d:\d\d)?", re.A)

_DIGIT = ord("0")
_FORM = re.compile(rb"[-:T\d]{19}(\.\d{1,12})?(Z|[+-]\d\d:\d\d)")


def parse_uniform(texts: list[bytes]) -> Int64s | None:
    """Instants, if all texts have an offset and are laid out like the first. Else None."""
    if not texts or not (form := _FORM.fullmatch(texts[0])):
        return None
    has_offset, zone_at = form[2] != b"Z", form.start(2)
    fraction = b".".ljust(zone_at - 19, b"0") if form[1] else b""
    shape = b"0000-00-00T00:00:00%b%b\n" % (fraction, b"+00:00" if has_offset else b"Z")
    joined = b"\n".join(texts) + b"\n"
    if len(joined) != len(shape) * len(texts):
        return None
    chars = np.frombuffer(joined, np.uint8).reshape(len(texts), len(shape)).copy()
    is_west = chars[:, zone_at] == ord("-")
    chars[is_west, zone_at] = ord("+")
    pattern = np.frombuffer(shape, np.uint8)
    above = chars - pattern  # a digit's value, and 0 at a separator; wraps if below
    if (above > np.where(pattern == _DIGIT, 9, 0).astype(np.uint8)).any():
        return None
    try:
        instants = _as_strings(chars[:, :19]).astype("datetime64[s]").astype(np.int64)
    except ValueError:
        return None
    if has_offset:
        digits = above[:, zone_at + np.array([1, 2, 4, 5])].astype(np.int64)
        offset = digits @ np.array([36_000, 3600, 600, 60])
        if offset.max() >= DAY:
            return None
        instants -= np.where(is_west, -offset, offset)
    is_in_range = instants.min() >= BEGINNING_OF_TIME and instants.max() < END_OF_TIME
    return instants if is_in_range else None


def format_utc_column(instants: Int64s) -> list[bytes]:
    day, second = np.divmod(instants, DAY)
    days, day_number = np.unique(day, return_inverse=True)
    chars = np.empty((len(instants), 20), np.uint8)
    chars[:, :10] = (
        days.astype("datetime64[D]").astype("S10").view(np.uint8).reshape(-1, 10)[day_number]
    )
    chars[:, 10:] = _times_of_day()[second]
    texts: list[bytes] = _as_strings(chars).tolist()
    return texts


@cache
def _times_of_day() -> NDArray[np.uint8]:
    chars = np.tile(np.frombuffer(b"T00:00:00Z", np.uint8), (DAY, 1))
    second = np.arange(DAY)
    for at, part in ((1, second // 3600), (4, second // 60 % 60), (7, second % 60)):
        chars[:, at], chars[:, at + 1] = _DIGIT + part // 10, _DIGIT + part % 10
    return chars


def _as_strings(chars: NDArray[np.uint8]) -> NDArray[np.bytes_]:
    return np.ascontiguousarray(chars).view(f"S{chars.shape[1]}").ravel()
