"""The bytes of a day's readings. docs/storage.md describes the format."""

import struct
import zlib
from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from ddd.values.readings import COLUMNS, ByteStrings, Detail, Readings, byte_strings

VERSION = 1

_HEAD = struct.Struct("<BI")  # version, number of readings
_DETAIL_HEAD = struct.Struct("<BI")  # kind, bytes of all its items
_WIDTH = 8
_TARGET, _CAPTURE = COLUMNS.index("target"), COLUMNS.index("capture")
_PLANES = len(COLUMNS) * _WIDTH


def pack_numbers(readings: Readings) -> bytes:
    """Differences, split into byte planes; planes that are all zero are left out."""
    matrix = np.array([getattr(readings, name) for name in COLUMNS], dtype="<i8")
    matrix[_CAPTURE] -= matrix[_TARGET]
    steps = np.diff(matrix)
    zigzag = (steps << 1) ^ (steps >> 63)  # small negative steps get small codes too
    by_byte = zigzag.view(np.uint8).reshape(len(COLUMNS), -1, _WIDTH).transpose(0, 2, 1)
    planes = by_byte.reshape(_PLANES, len(readings) - 1)
    is_used = planes.any(axis=1)
    body = matrix[:, 0].tobytes() + np.packbits(is_used).tobytes() + planes[is_used].tobytes()
    return _HEAD.pack(VERSION, len(readings)) + zlib.compress(body)


def pack_details(readings: Readings) -> bytes:
    parts = []
    for kind, column in sorted(readings.details.items()):
        if content := b"".join(column.tolist()):
            lengths = np.fromiter(map(len, column), "<u4", len(column))
            parts += [_DETAIL_HEAD.pack(kind, len(content)), lengths.tobytes(), content]
    if not parts:
        return b""
    return _HEAD.pack(VERSION, len(readings)) + zlib.compress(b"".join(parts), 1)


def unpack(rows: Sequence[tuple[bytes, bytes]]) -> Readings:
    """The readings of several rows, each given as its numbers and its details."""
    bodies = [_body(numbers) for numbers, _details in rows]
    edges = np.cumsum([0, *(count for count, _body in bodies)]).tolist()
    planes = np.zeros((_PLANES, edges[-1]), np.uint8)
    firsts = np.empty((len(rows), len(COLUMNS)), np.int64)
    for row, (count, body) in enumerate(bodies):
        data = np.frombuffer(body, np.uint8)
        firsts[row] = data[:_PLANES].view("<i8")
        used = np.flatnonzero(np.unpackbits(data[_PLANES : _PLANES + len(COLUMNS)]))
        stored = data[_PLANES + len(COLUMNS) :].reshape(len(used), count - 1)
        planes[used, edges[row] + 1 : edges[row + 1]] = stored
    zigzag = np.zeros((len(COLUMNS), edges[-1]), np.uint64)
    for plane in np.flatnonzero(planes.any(axis=1)).tolist():
        zigzag[plane // _WIDTH] |= planes[plane].astype(np.uint64) << (8 * (plane % _WIDTH))
    matrix = ((zigzag >> 1) ^ -(zigzag & 1)).view(np.int64).cumsum(axis=1)
    matrix += np.repeat(firsts.T - matrix[:, edges[:-1]], np.diff(edges), axis=1)
    matrix[_CAPTURE] += matrix[_TARGET]
    return Readings(**dict(zip(COLUMNS, matrix, strict=True)), details=_details(rows, edges))


def count_of(numbers: bytes) -> int:
    count: int = _HEAD.unpack_from(numbers)[1]
    return count


def _details(rows: Sequence[tuple[bytes, bytes]], edges: list[int]) -> dict[Detail, ByteStrings]:
    details: dict[Detail, ByteStrings] = {}
    for (_numbers, packed), first in zip(rows, edges, strict=False):
        count, body = _body(packed) if packed else (0, b"")
        at = 0
        while at < len(body):
            code, size = _DETAIL_HEAD.unpack_from(body, at)
            lengths = np.frombuffer(body, "<u4", count, at + _DETAIL_HEAD.size)
            at += _DETAIL_HEAD.size + lengths.nbytes
            bounds = [at, *(at + lengths.cumsum()).tolist()]
            if (kind := Detail(code)) not in details:
                details[kind] = np.full(edges[-1], b"", dtype=object)
            items = [body[start:end] for start, end in pairwise(bounds)]
            details[kind][first : first + count] = byte_strings(items)
            at += size
    return details


def _body(packed: bytes) -> tuple[int, bytes]:
    version, count = _HEAD.unpack_from(packed)
    if version != VERSION:
        raise ValueError(f"readings stored in format {version}, which this release cannot read")
    return count, zlib.decompress(packed[_HEAD.size :])
