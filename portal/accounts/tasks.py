from allauth.usersessions.models import UserSession
from celery import shared_task
from django.contrib.sessions.backends.db import SessionStore
from django.contrib.sessions.models import Session


@shared_task(name="accounts.tidy")
def tidy(**_from_newer_senders: object) -> None:
    """Forgets ended sessions, and with them their devices' addresses."""
    SessionStore.clear_expired()
    UserSession.objects.exclude(session_key__in=Session.objects.values("session_key")).delete()
