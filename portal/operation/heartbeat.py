"""Worker and beat have no port to ask, so each touches a file while it reaches the queue."""

from typing import Any

from celery import bootsteps, signals
from django.conf import settings

_PAUSE_SECONDS = 10


class WorkerHeartbeat(bootsteps.StartStopStep):
    """Celery stops and starts this with each connection to the broker."""

    requires = ("celery.worker.consumer.tasks:Tasks",)

    def start(self, consumer: Any) -> None:
        _touch()
        self._timer = consumer.timer.call_repeatedly(_PAUSE_SECONDS, _touch)

    def stop(self, consumer: Any) -> None:
        if timer := getattr(self, "_timer", None):
            timer.cancel()


def start_in_beat(**_signal: object) -> None:
    signals.after_task_publish.connect(_touch)


def _touch(**_signal: object) -> None:
    (settings.DATA_DIR / "heartbeat").touch()
