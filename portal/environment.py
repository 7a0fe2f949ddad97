"""The variables that configure the service."""

import os
from pathlib import Path
from typing import Any

import environ
from django.core.exceptions import ImproperlyConfigured

_OURS = ("DDD_", "DATABASE_URL", "REDIS_URL")


class Environment(environ.Env):  # type: ignore[misc]
    """An empty variable counts as unset. `NAME_FILE` may name a file with `NAME`'s value."""

    def __init__(self) -> None:
        super().__init__()
        given = {name: value for name, value in os.environ.items() if value}
        files = [name for name in given if name.startswith(_OURS) and name.endswith("_FILE")]
        self.ENVIRON = given | {name.removesuffix("_FILE"): _content(name) for name in files}

    def get_value(self, var: str, *arguments: Any, **options: Any) -> Any:
        try:
            return super().get_value(var, *arguments, **options)
        except ValueError:
            raise ImproperlyConfigured(f"Set {var} to a whole number, or unset it.") from None


def _content(name: str) -> str:
    try:
        return Path(os.environ[name]).read_text().strip()
    except OSError as error:
        raise ImproperlyConfigured(f"{name} names no readable file: {error.strerror}.") from None
