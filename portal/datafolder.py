"""The folder that holds all state of an installation."""

import secrets
from pathlib import Path

from django.core.exceptions import ImproperlyConfigured
from filelock import FileLock


def prepare(path: str) -> Path:
    folder = Path(path).expanduser().resolve()
    try:
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        (folder / "queue").mkdir(exist_ok=True)
    except OSError as error:
        raise ImproperlyConfigured(
            f"The data folder {folder} cannot be used ({error.strerror}). Set DDD_DATA_DIR."
        ) from None
    return folder


def secret_key(folder: Path) -> str:
    """Made on first use. The lock keeps processes that start together from making two."""
    path = folder / "secret_key"
    with FileLock(folder / "secret_key.lock"):
        if not path.exists() or not path.read_text().strip():
            path.touch(mode=0o600)
            path.write_text(secrets.token_urlsafe(50))
        return path.read_text().strip()


def replace_secret_key(folder: Path, secret: str) -> None:
    with FileLock(folder / "secret_key.lock"):
        (folder / "secret_key").write_text(secret)
