"""Whole columns of xs:dateTime, to and from instants."""

from functools import cache

import numpy as np
from numpy.typing import NDArray

from ddd.values.clock import BEGINNING_OF_TIME, DAY, END_OF_TIME, Int64s

_DIGIT = ord("0")
_SHAPES = (b"0000-00-00T00:00:00Z", b"0000-00-00T00:00:00+00:00")


def parse_uniform(texts: list[bytes]) -> Int64s | None:
    """Instants, if all texts are whole seconds with `Z` or all with an offset. Else None."""
    joined = b"\n".join(texts) + b"\n"
    shape = next((s + b"\n" for s in _SHAPES if (len(s) + 1) * len(texts) == len(joined)), None)
    if shape is None:
        return None
    chars = np.frombuffer(joined, np.uint8).reshape(len(texts), len(shape)).copy()
    is_west = chars[:, 19] == ord("-")
    chars[is_west, 19] = ord("+")
    pattern = np.frombuffer(shape, np.uint8)
    above = chars - pattern  # a digit's value, and 0 at a separator; wraps if below
    if (above > np.where(pattern == _DIGIT, 9, 0).astype(np.uint8)).any():
        return None
    try:
        instants = _as_strings(chars[:, :19]).astype("datetime64[s]").astype(np.int64)
    except ValueError:
        return None
    if len(shape) > 21:
        digits = above[:, [20, 21, 23, 24]].astype(np.int64)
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
