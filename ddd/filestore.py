"""Files that never change, stored under their SHA-256."""

import hashlib
import os
import tempfile
from pathlib import Path
from typing import IO

from django.conf import settings


def save(folder: str, data: bytes) -> str:
    """Once this returns, the file is on disk, whole. Gives the key to open it with."""
    digest = hashlib.sha256(data).hexdigest()
    key = f"{folder}/{digest[:2]}/{digest[2:4]}/{digest}"
    path = _path(key)
    if not path.exists():
        write_atomically(path, data)
    return key


def open_file(key: str) -> IO[bytes]:
    return _path(key).open("rb")


def delete(key: str) -> None:
    _path(key).unlink(missing_ok=True)


def write_atomically(path: Path, data: bytes) -> None:
    """Readable by the owner alone, and never seen half written."""
    path.parent.mkdir(parents=True, exist_ok=True)
    descriptor, temporary = tempfile.mkstemp(dir=path.parent, prefix=".part-")
    try:
        with os.fdopen(descriptor, "wb") as file:
            file.write(data)
            file.flush()
            os.fsync(descriptor)
        Path(temporary).replace(path)
    finally:
        Path(temporary).unlink(missing_ok=True)
    folder = os.open(path.parent, os.O_RDONLY)
    try:
        os.fsync(folder)
    finally:
        os.close(folder)


def _path(key: str) -> Path:
    return Path(settings.DATA_DIR) / "files" / key
