"""Zip and gzip: unpacking within limits, and zips that depend on their content alone."""

import gzip
import io
import zipfile
import zlib
from collections.abc import Iterable, Iterator
from pathlib import PurePosixPath
from typing import IO, NamedTuple

from ddd.values.messages import InputError, in_file

MAX_BYTES = 128 * 1024 * 1024
"""Of a file as it arrives, and of all that it unpacks to."""
MAX_MEMBERS = 1000
MAX_NESTING = 2

_GZIP, _ZIP = b"\x1f\x8b", (b"PK\x03\x04", b"PK\x05\x06")
_DAMAGED = (
    OSError,
    EOFError,
    ValueError,
    OverflowError,
    RuntimeError,
    zlib.error,
    zipfile.BadZipFile,
)
_CHUNK_BYTES = 1024 * 1024


class NamedFile(NamedTuple):
    name: str
    data: bytes


def too_large() -> InputError:
    return InputError(
        "The file is larger than {limit} MB, packed or unpacked. Split it by period.",
        limit=MAX_BYTES // 2**20,
    )


def read_limited(stream: IO[bytes] | gzip.GzipFile, limit: int = MAX_BYTES) -> bytes:
    buffer = io.BytesIO()
    while chunk := stream.read(_CHUNK_BYTES):
        if buffer.tell() + len(chunk) > limit:
            raise too_large()
        buffer.write(chunk)
    return buffer.getvalue()


def unpack(file: NamedFile) -> list[NamedFile]:
    """The plain files inside, or the file itself. A member is named `archive.zip/member.xml`."""
    with in_file(file.name):
        if len(file.data) > MAX_BYTES:
            raise too_large()
        return list(_Unpacker().unpack(file, nesting=0))


def write_zip(files: Iterable[NamedFile]) -> bytes:
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as archive:
        for name, data in files:
            info = zipfile.ZipInfo(name)  # dated 1980-01-01, not by the clock
            info.create_system = 3
            info.external_attr = 0o100644 << 16
            # Level 6 would save 5 % for more than twice the time.
            archive.writestr(info, data, zipfile.ZIP_DEFLATED, compresslevel=1)
    return buffer.getvalue()


class _Unpacker:
    """Holds one budget for everything inside a file."""

    def __init__(self) -> None:
        self.bytes_left = MAX_BYTES
        self.members_left = MAX_MEMBERS

    def unpack(self, file: NamedFile, nesting: int) -> Iterator[NamedFile]:
        if not file.data.startswith((_GZIP, *_ZIP)):
            yield file
            return
        if nesting == MAX_NESTING:
            raise InputError("Archives are nested more than {limit} deep.", limit=MAX_NESTING)
        try:
            members = self._gunzip(file) if file.data.startswith(_GZIP) else self._unzip(file)
        except _DAMAGED as error:
            raise InputError("The archive cannot be unpacked: {cause}", cause=error) from None
        for member in members:
            with in_file(member.name):
                yield from self.unpack(member, nesting + 1)

    def _gunzip(self, file: NamedFile) -> list[NamedFile]:
        with gzip.GzipFile(fileobj=io.BytesIO(file.data)) as stream:
            return [NamedFile(file.name, self._read(stream))]

    def _unzip(self, file: NamedFile) -> list[NamedFile]:
        # Counted first, as opening a zip builds an object for every entry.
        self.members_left -= file.data.count(b"PK\x01\x02")
        if self.members_left < 0:
            raise InputError("The archive holds more than {limit} files.", limit=MAX_MEMBERS)
        members = []
        with zipfile.ZipFile(io.BytesIO(file.data)) as archive:
            for info in archive.infolist():
                if info.is_dir() or _is_clutter(info.filename):
                    continue
                # The other methods inflate a whole block at once, past any limit.
                if info.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
                    raise InputError("Only stored and deflated zip files are read.")
                if info.flag_bits & 1:
                    raise InputError("The archive is protected by a password.")
                with archive.open(info) as stream:
                    members.append(NamedFile(f"{file.name}/{info.filename}", self._read(stream)))
        if not members:
            raise InputError("The archive holds no file.")
        return members

    def _read(self, stream: IO[bytes] | gzip.GzipFile) -> bytes:
        data = read_limited(stream, self.bytes_left)
        self.bytes_left -= len(data)
        return data


def _is_clutter(name: str) -> bool:
    """What macOS and Windows put into an archive unasked."""
    path = PurePosixPath(name)
    return (
        "__MACOSX" in path.parts
        or path.name.startswith(".")
        or path.name.lower() in ("thumbs.db", "desktop.ini")
    )
