"""The JSON that a gateway answers on its HAN port, with errors that name the field."""

import json
import re
from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache

from ddd.formats import safe_xml
from ddd.formats.gateway import dlms
from ddd.formats.gateway.channels import Rating
from ddd.values.clock import parse_instant
from ddd.values.messages import InputError, Message, quoted

MAX_BYTES = 48 * 1024 * 1024
MAX_OBJECTS = 500_000

_HEAD_BYTES = 256 * 1024
_SPACE = re.compile(r"\s*")
_INTEGER = re.compile(r"([+-]?[0-9]{1,19})(?:\.0+)?")
# An answer is often copied out of a log or a forum, with a remark or a code fence around it.
_WRAPPING = re.compile(rb"^[ \t]*(?:```|//|#).*$", re.MULTILINE)


def has_any_key(data: bytes, *keys: bytes) -> bool:
    head = _WRAPPING.sub(b"", safe_xml.as_utf8(data[:_HEAD_BYTES], errors="replace")).lstrip()
    return head.startswith((b"{", b"[")) and any(b'"%b"' % key in head for key in keys)


@dataclass(frozen=True, slots=True)
class Field:
    path: str
    value: object

    def __getitem__(self, key: str) -> "Field":
        if not isinstance(self.value, dict | None):
            raise self.unexpected(Message("an object"))
        return Field(f"{self.path}.{key}".lstrip("."), (self.value or {}).get(key))

    @property
    def is_given(self) -> bool:
        return self.value not in (None, "", "-")

    def items(self) -> list["Field"]:
        if not isinstance(self.value, list | None):
            raise self.unexpected(Message("a list"))
        return [Field(f"{self.path}[{n}]", item) for n, item in enumerate(self.value or ())]

    def as_text(self) -> str:
        if not isinstance(self.value, str):
            raise self.unexpected(Message("a text"))
        return self.value.strip()

    def as_integer(self, allowed: range) -> int:
        text = self.value.strip() if isinstance(self.value, str) else ""
        if not (whole := _INTEGER.fullmatch(text)) or int(whole[1]) not in allowed:
            raise self.unexpected(
                Message("a whole number from {low} to {high}", low=allowed[0], high=allowed[-1])
            )
        return int(whole[1])

    def as_instant(self) -> int:
        try:
            return parse_instant(self.as_text())
        except (ValueError, OverflowError):
            raise self.unexpected(
                Message("a time with its UTC offset, such as 2025-10-26T02:15:00+01:00")
            ) from None

    def as_signature(self) -> bytes:
        try:
            return bytes.fromhex(self.as_text()) if self.is_given else b""
        except ValueError:
            raise self.unexpected(Message("pairs of hex digits")) from None

    def as_rating(self) -> Rating:
        try:
            return _rating(self.as_text())
        except ValueError:
            raise self.unexpected(Message("16 hex digits")) from None

    def as_logical_name(self) -> str:
        try:
            dlms.split_logical_name(self.as_text())
        except ValueError:
            raise self.unexpected(dlms.LOGICAL_NAME_FORM) from None
        return self.as_text()

    def unexpected(self, expected: Message) -> InputError:
        if self.value is None:
            return InputError("The field {field} is missing.", field=self.path)
        return InputError(
            "The field {field} holds {text}, but must be {expected}.",
            field=self.path or "0",
            text=quoted(self.value if isinstance(self.value, str) else "…"),
            expected=expected,
        )


_rating = lru_cache(maxsize=256)(Rating.of_word)


def parse(data: bytes) -> list[Field]:
    """Each answer in the file: one alone, several in a list, or one after the other."""
    if len(data) > MAX_BYTES or data.count(b"{") + data.count(b"[") > MAX_OBJECTS:
        raise InputError(
            "JSON is read up to {size} MB and {count} objects. Split it by period.",
            size=MAX_BYTES // 2**20,
            count=MAX_OBJECTS,
        )
    text = _WRAPPING.sub(b"", safe_xml.as_utf8(data))
    try:
        documents = [Field("", value) for value in _values(text.decode())]
    except json.JSONDecodeError as error:
        raise InputError(
            "This is not well-formed JSON: {cause}", line=error.lineno, cause=error.msg
        ) from None
    except UnicodeDecodeError:
        raise InputError("The text is not valid {encoding}.", encoding="UTF-8") from None
    except RecursionError:
        raise InputError("The JSON is nested too deeply.") from None
    return [
        answer
        for document in documents
        for answer in (document.items() if isinstance(document.value, list) else [document])
    ]


def _values(text: str) -> Iterator[object]:
    # Makers differ in whether they quote numbers, so all become text, and none a float.
    decoder = json.JSONDecoder(parse_int=str, parse_float=str, parse_constant=str)
    at = 0
    while (space := _SPACE.match(text, at)) and space.end() < len(text):
        value, at = decoder.raw_decode(text, space.end())
        yield value
