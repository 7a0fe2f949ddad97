"""The JSON that a gateway answers on its HAN port, with errors that name the field."""

import re
from dataclasses import dataclass
from functools import lru_cache

from ddd.formats import safe_json
from ddd.formats.gateway import dlms
from ddd.formats.gateway.channels import Rating
from ddd.formats.text import decode, decode_start
from ddd.values.clock import parse_instant
from ddd.values.messages import InputError, Message, quoted

MAX_BYTES = 48 * 1024 * 1024
MAX_OBJECTS = 500_000

_HEAD_BYTES = 256 * 1024
_INTEGER = re.compile(r"([+-]?[0-9]{1,19})(?:\.0+)?")
# An answer is often copied out of a log or a forum, with a remark or a code fence around it.
_WRAPPING = re.compile(r"^[ \t]*(?:```|//|#).*$", re.MULTILINE)


def has_any_key(data: bytes, *keys: str) -> bool:
    head = _WRAPPING.sub("", decode_start(data, _HEAD_BYTES)).lstrip()
    return head.startswith(("{", "[")) and any(f'"{key}"' in head for key in keys)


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
    # Makers differ in whether they quote numbers, so all become text.
    values = safe_json.parse_all(_WRAPPING.sub("", decode(data)), number=str)
    documents = [Field("", value) for value in values]
    return [
        answer
        for document in documents
        for answer in (document.items() if isinstance(document.value, list) else [document])
    ]
