"""The service's public address, which commands that run without settings need too."""

import os


def public_url() -> str:
    return (os.environ.get("DDD_PUBLIC_URL") or "https://localhost:8443").rstrip("/")
