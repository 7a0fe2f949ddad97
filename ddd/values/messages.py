"""Text for people, kept as template and values so that a page can translate it later."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from typing import Any, Self


class Message:
    """An English `str.format` template with its values. Values may be messages themselves."""

    __slots__ = ("template", "values")

    def __init__(self, template: str, /, **values: object) -> None:
        self.template = template
        self.values = {
            name: value if isinstance(value, Message) else str(value)
            for name, value in values.items()
        }

    def render(self, translate: Callable[[str], str] = str) -> str:
        values = {
            name: value.render(translate) if isinstance(value, Message) else value
            for name, value in self.values.items()
        }
        return translate(self.template).format_map(values)

    def to_json(self) -> dict[str, Any]:
        values = {
            name: value.to_json() if isinstance(value, Message) else value
            for name, value in self.values.items()
        }
        return {"template": self.template, "values": values}

    @classmethod
    def from_json(cls, stored: dict[str, Any]) -> Self:
        values = {
            name: cls.from_json(value) if isinstance(value, dict) else value
            for name, value in stored["values"].items()
        }
        return cls(stored["template"], **values)

    def __str__(self) -> str:
        return self.render()

    def __repr__(self) -> str:
        return f"Message({self.render()!r})"

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Message) and self.render() == other.render()

    def __hash__(self) -> int:
        return hash(self.render())


def distinct(messages: Iterable[Message]) -> tuple[Message, ...]:
    return tuple(dict.fromkeys(messages))


def messages_to_json(messages: Iterable[Message]) -> list[dict[str, Any]]:
    return [message.to_json() for message in distinct(messages)]


class InputError(Exception):
    """Input that cannot be used. Names the cause and, where known, the file and the line."""

    def __init__(self, template: str, /, *, line: int | None = None, **values: object) -> None:
        super().__init__(template)
        self.cause = Message(template, **values)
        self.line = line
        self.file: str | None = None

    @property
    def message(self) -> Message:
        message = self.cause
        if self.line:
            message = Message("line {number}: {cause}", number=self.line, cause=message)
        return in_named_file(self.file, message) if self.file else message

    def __str__(self) -> str:
        return str(self.message)


def in_named_file(file: str, message: Message) -> Message:
    return Message("{file}: {cause}", file=file, cause=message)


@contextmanager
def in_file(name: str) -> Iterator[None]:
    """Name the file in any input error that does not name one yet."""
    try:
        yield
    except InputError as error:
        error.file = error.file or name
        raise


def quoted(text: str) -> str:
    """A piece of bad input, short and printable enough for a message."""
    return repr(text if len(text) <= 60 else text[:57] + "...")
