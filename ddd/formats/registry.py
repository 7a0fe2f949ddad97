"""The one registry of file formats. Files are recognised by their content, never their name."""

from dataclasses import dataclass

from ddd.formats import ar2418, market
from ddd.formats.archives import NamedFile, unpack
from ddd.formats.options import NO_OPTIONS, Options
from ddd.formats.records import Format, Metering, Parsed
from ddd.values.messages import InputError, Message, in_file, in_named_file


@dataclass(frozen=True, slots=True)
class Contents:
    """What one plain file holds."""

    name: str
    format: str
    meterings: tuple[Metering, ...]
    warnings: tuple[Message, ...]
    others: tuple[object, ...] = ()


_formats: list[Format] = []


def register(file_format: Format) -> None:
    """A later format is asked first, so that a layer above can claim a special case."""
    _formats.insert(0, file_format)


def read(file: NamedFile, options: Options = NO_OPTIONS) -> list[Contents]:
    """Read a plain file, or each file in an archive."""
    return [_read_plain(member, options) for member in unpack(file)]


def _read_plain(file: NamedFile, options: Options) -> Contents:
    with in_file(file.name):
        if not file.data or file.data.isspace():
            raise InputError("The file is empty.")
        for file_format in _formats:
            if file_format.recognises(file.data):
                parsed = file_format.read(file.data, options)
                named = tuple(in_named_file(file.name, warning) for warning in parsed.warnings)
                return Contents(file.name, file_format.name, parsed.meterings, named, parsed.others)
        raise InputError(
            "The format is not known. These are read, plain, zipped or gzipped: {formats}.",
            formats=", ".join(sorted(known.name for known in _formats)),
        )


def _read_ar2418(data: bytes, _options: Options) -> Parsed:
    meterings, warnings = ar2418.read(data)
    return Parsed(tuple(meterings), tuple(warnings))


_formats += [Format("vde-ar-e-2418-6", ar2418.recognises, _read_ar2418), *market.FORMATS]
