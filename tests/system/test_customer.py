"""From the invitation to a file, in a real browser: by keyboard, then on a phone."""

import re
import zipfile

import pytest
from playwright.sync_api import expect

from tests.support.browser import PHONE, check, visiting
from tests.support.installation import wait_for
from tests.system.test_joining import choose_password, mailed_link, set_up_app

pytestmark = pytest.mark.processes

SETUP = """
from ddd.jobs import queue
from ddd.masterdata.models import Contract, UsagePoint
from portal.accounts import invitations
from portal.accounts.models import Medium, User
from django.utils import timezone
from tests.support.customer import assign, deliver
from tests.support.pricing import span
from tests.support.world import JANUARY, World, days
with queue.without_waking():
    world = World()
    customer = world.contract.customer
    User.objects.filter(customer=customer).delete()
    customer.email = "new@example.org"
    customer.save()
    Contract.objects.create(
        usage_point=UsagePoint.objects.create(identifier="old", address="Alter Weg 1"),
        customer=customer, supplier=world.rival,
        starts_at=days("2024-01-01", "2024-01-01").starts_at, ends_at=JANUARY.starts_at,
    )
    assign()
    deliver(
        days("2025-01-01", "2025-01-07"),
        gap=span("2025-01-02 21:00", "2025-01-02 23:00"),
        log=[(JANUARY.start, "Zähler verbunden")],
    )
    invitations.invite_customers(Medium.MAIL, replaces_open=True, actor="", now=timezone.now())
"""


def press(page, name, role="link"):
    page.get_by_role(role, name=name).first.press("Enter")


def arrive(page, text):
    expect(page.get_by_role("main")).to_contain_text(text, timeout=60_000)
    check(page)


def test_a_customer_gets_from_the_invitation_to_their_data(installation, browser):
    installation.set_up(SETUP)
    with installation.serving(), visiting(browser, installation.url) as page:
        choose_password(page, mailed_link(installation, "new@example.org"))
        set_up_app(page)
        page.wait_for_url("**/second-factor/codes/")
        page.goto("/")
        arrive(page, "6,72 kWh")

        press(page, "Verbrauch")
        arrive(page, "1 Lücke in diesem Zeitraum")
        chart = page.get_by_role("application")
        for key in ("ArrowRight", "ArrowRight"):
            chart.press(key)
        expect(page.locator(".readout")).to_contain_text(re.compile(r"Gesamt\s*0,960 kWh"))
        chart.press("Enter")
        arrive(page, "2. Januar 2025")
        press(page, "Tabelle")
        arrive(page, "Enthält alles seit")
        press(page, "Tagesmuster")
        arrive(page, "pro Stunde oder mehr")
        with page.expect_download() as download:
            press(page, "CSV")
        assert "0,08" in download.value.path().read_text()

        for entry, text in (
            ("Messwerte", "HT (1.8.1)"),
            ("Tarif", "35,70 ct/kWh"),
            ("Logbuch", "Zähler verbunden"),
            ("Abrufe meiner Daten", "Verbrauch_2025-01-02_2025-01-02.csv"),
            ("Impressum", "Impressum"),
        ):
            press(page, entry)
            arrive(page, text)

        page.set_viewport_size(PHONE)
        press(page, "Menü", "button")
        page.locator("#menu").get_by_role("link", name="Dateien").press("Enter")
        arrive(page, "Energiedaten Januar 2025")
        press(page, "Zeitraum anfordern")
        arrive(page, "Erster Tag")
        page.fill("[name=last]", "2025-01-03")
        press(page, "Datei anfordern", "button")
        arrive(page, "Energiedaten_01012025_03012025.xml")
        with page.expect_download() as download:
            press(page, "Als Zip herunterladen")
        assert (
            "Energiedaten_01012025_03012025.xml"
            in zipfile.ZipFile(download.value.path()).namelist()
        )
        mails = installation.folder / "data/mail"
        wait_for(lambda: any("/documents/" in path.read_text() for path in mails.iterdir()))

        press(page, "Übersicht")
        press(page, "Vertrag wechseln", "button")
        check(page)
        press(page, "Alter Weg 1")
        arrive(page, "Dieser Vertrag endete am 31.12.2024.")
