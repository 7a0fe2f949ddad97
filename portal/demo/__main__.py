"""Fills in the demo's history while the service runs."""

import django

django.setup()

from django.utils import timezone  # noqa: E402

from portal.demo.history import deliver_history  # noqa: E402

deliver_history(now=timezone.now())
