"""How this app tells the ones above that verdicts may have changed, without calling them."""

from datetime import datetime

from django.db.models import Model

from ddd.audit import trail
from ddd.jobs import queue

_job_kinds: set[str] = set()


def after_each_change(job_kind: str) -> None:
    """Have that job requested, for subject 0, whenever what is trusted changes."""
    _job_kinds.add(job_kind)


def announce(action: str, subject: Model, *, actor: str, now: datetime) -> None:
    """Call in the transaction that makes the change."""
    trail.record(action, actor=actor, subject=subject, name=str(subject))
    for kind in sorted(_job_kinds):
        queue.request(kind, 0, now=now)
