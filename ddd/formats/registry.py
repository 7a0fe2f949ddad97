"""The one registry of file formats. Files are recognised by their content, never their name."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

from ddd.formats import ar2418
from ddd.formats.archives import NamedFile, unpack
from ddd.formats.records import Metering
from ddd.values.messages import InputError, Message, in_file, in_named_file


class Format(NamedTuple):
    name: str
    recognises: Callable[[bytes], bool]
    read: Callable[[bytes], tuple[list[Metering], list[Message]]]
    """Gives the content and the warnings."""


@dataclass(frozen=True, slots=True)
class Contents:
    """What one plain file holds."""

    name: str
    format: str
    meterings: tuple[Metering, ...]
    warnings: tuple[Message, ...]


_formats: list[Format] = []


def register(file_format: Format) -> None:
    """A later format is asked first, so that a layer above can claim a special case."""
    _formats.insert(0, file_format)


def read(file: NamedFile) -> list[Contents]:
    """Read a plain file, or each file in an archive."""
    return [_read_plain(member) for member in unpack(file)]


def _read_plain(file: NamedFile) -> Contents:
    with in_file(file.name):
        if not file.data or file.data.isspace():
            raise InputError("The file is empty.")
        for file_format in _formats:
            if file_format.recognises(file.data):
                meterings, warnings = file_format.read(file.data)
                named = tuple(in_named_file(file.name, warning) for warning in warnings)
                return Contents(file.name, file_format.name, tuple(meterings), named)
        raise InputError(
            "The format is not known. These are read, plain, zipped or gzipped: {formats}.",
            formats=", ".join(sorted(known.name for known in _formats)),
        )


register(Format("vde-ar-e-2418-6", ar2418.recognises, ar2418.read))
