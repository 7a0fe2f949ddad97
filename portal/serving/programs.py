"""The command lines of the service's processes."""

import os
import sys
from pathlib import Path

_CELERY = [sys.executable, "-m", "celery", "--quiet", "--app", "portal.celery"]


def web(*, host: str, port: int, certificate: Path, key: Path) -> list[str]:
    return [
        *(sys.executable, "-m", "granian", "--interface", "wsgi", "portal.wsgi:application"),
        *("--host", host, "--port", str(port)),
        *("--ssl-certificate", str(certificate), "--ssl-keyfile", str(key)),
        *("--ssl-protocol-min", "tls1.2", "--blocking-threads", "4"),
        *("--respawn-failed-workers", "--workers-kill-timeout", "3", "--log-level", "error"),
    ]


def worker(*queues: str) -> list[str]:
    return [
        *(*_CELERY, "worker", "--concurrency", str(min(os.cpu_count() or 1, 4))),
        *("--queues", ",".join(queues), "--hostname", f"{queues[0]}@%h"),
        *("--without-gossip", "--without-mingle", "--without-heartbeat"),
    ]


def beat(schedule: Path) -> list[str]:
    return [*_CELERY, "beat", "--schedule", str(schedule)]


def demo_history() -> list[str]:
    return [sys.executable, "-m", "portal.demo"]
