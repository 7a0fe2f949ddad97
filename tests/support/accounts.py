"""What a person does on the account pages, with Django's test client."""

import re
from io import BytesIO

from django.core import mail
from django.test import Client
from django.urls import reverse
from django.utils import timezone
from pypdf import PdfReader

from ddd import filestore
from ddd.jobs import queue
from ddd.jobs.models import Job
from portal.accounts.models import Token
from portal.accounts.tokens import issue_token
from tests.support.logins import PASSWORD, totp

NEW_PASSWORD = "seven green lanterns"
CODE = re.compile(r"(?:[0-9A-Z]{4}-){3}[0-9A-Z]{4}")
MARKUP = '=1+1 <b>Ł&amp;Ş</b> <img src="x"/>'


def logged_in(user):
    client = Client()
    client.force_login(user)
    return client


def give_password(client, name, password=PASSWORD, **options):
    return client.post(reverse("account_login"), {"login": name, "password": password}, **options)


def is_in(client):
    return client.get(reverse("account")).status_code == 200


def activate(client, code, email="new@example.org", password=NEW_PASSWORD):
    fields = {"code": code, "email": email, "password1": password, "password2": password}
    return client.post(reverse("activate"), fields)


def set_up_app(client):
    secret = client.get(reverse("mfa_activate_totp")).context["form"].secret
    client.post(reverse("mfa_activate_totp"), {"code": totp(secret)})
    return secret


def bearer(user, **fields):
    return {"Authorization": "Bearer " + issue_token(Token(user=user, **fields), actor="test")}


def run_jobs():
    """The accounts' jobs that are due now."""
    for job in Job.objects.filter(kind__startswith="accounts."):
        queue.run(job.pk, now=timezone.now())
    assert not list(Job.objects.exclude(error="").values_list("error"))


def mailed_code():
    run_jobs()
    return CODE.search(mail.outbox[-1].body)[0]


def mailed_link():
    run_jobs()
    return re.search(r"https://[^/]+(/\S+)", mail.outbox[-1].body)[1]


def printed(mailing):
    run_jobs()
    mailing.refresh_from_db()
    with filestore.open_file(mailing.file_key) as file:
        return PdfReader(BytesIO(file.read()))
