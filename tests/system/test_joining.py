"""From an invitation through the second factor to the first page, in a real browser."""

import json
import re

import pytest
from playwright.sync_api import expect

from tests.support.accounts import NEW_PASSWORD
from tests.support.browser import check, visiting
from tests.support.installation import wait_for
from tests.support.logins import totp

pytestmark = pytest.mark.processes

SETUP = """
from django.core.management import call_command
from tests.support.world import World
call_command("invite_staff", "chef@example.org", "--json")
World()
"""
_PHONES_SENSOR = {
    "protocol": "ctap2",
    "transport": "internal",
    "hasResidentKey": True,
    "hasUserVerification": True,
    "isUserVerified": True,
}
_checked = set()


def arrive(page, heading):
    expect(page.get_by_role("heading", level=1)).to_have_text(heading, timeout=30_000)
    assert not re.search(r"(?i)\b(du|dein\w*|dich)\b", page.inner_text("body"))
    if heading not in _checked:  # axe is slow
        _checked.add(heading)
        check(page)


def follow(page, name, role="link"):
    page.get_by_role("main").get_by_role(role, name=name).first.press("Enter")


def type_in(page, **fields):
    for name, text in fields.items():
        page.fill(f"[name={name}]", text)
    page.keyboard.press("Enter")


def choose_password(page, link):
    page.goto(link[link.index("/accounts/") :])
    arrive(page, "Zugang einrichten")
    follow(page, "Weiter", "button")
    arrive(page, "Passwort wählen")
    type_in(page, password1=NEW_PASSWORD, password2=NEW_PASSWORD)
    page.wait_for_url("**/second-factor/")


def set_up_app(page):
    follow(page, "Authenticator-App")
    arrive(page, "Authenticator-App einrichten")
    type_in(page, code=totp(page.text_content("#secret")))


def mailed_link(installation, address):
    def find():
        mails = (path.read_text() for path in (installation.folder / "data/mail").glob("*"))
        return next((m for m in mails if f"To: {address}" in m and "code=" in m), None)

    return re.search(r"https://\S+", wait_for(find))[0]


def log_out_and_give_password(page, address):
    page.get_by_role("button", name="Abmelden", exact=True).press("Enter")
    arrive(page, "Anmelden")
    type_in(page, login=address, password=NEW_PASSWORD)
    arrive(page, "Bestätigen Sie, dass Sie es sind")


def test_an_administrator_a_customer_and_a_supplier_join(installation, browser):
    first_link = json.loads(installation.set_up(SETUP))["url"]
    with installation.serving():
        with visiting(browser, installation.url) as page:
            choose_password(page, first_link)
            arrive(page, "Schützen Sie Ihren Zugang")
            set_up_app(page)
            arrive(page, "Notfallcodes")
            follow(page, "Ich habe sie gesichert")
            page.wait_for_url("**/admin/")
            for party in ("customer", "supplier"):
                page.goto(f"/admin/accounts/invitation/add/?{party}=1")
                type_in(page, email=f"{party}@example.com")
                page.wait_for_url("**/invitation/")

        with visiting(browser, installation.url) as page:
            devtools = page.context.new_cdp_session(page)
            devtools.send("WebAuthn.enable")
            devtools.send("WebAuthn.addVirtualAuthenticator", {"options": _PHONES_SENSOR})
            choose_password(page, mailed_link(installation, "customer@example.com"))
            follow(page, "Passkey")
            arrive(page, "Passkey hinzufügen")
            type_in(page, name="Handy")
            follow(page, "Ich habe sie gesichert")
            page.wait_for_url(lambda url: "/accounts/" not in url)
            log_out_and_give_password(page, "customer@example.com")
            follow(page, "Passkey verwenden", "button")
            page.wait_for_url(lambda url: "/accounts/" not in url)
            for name in ("Zweiter Faktor", "Geräte", "Weitere Zugänge", "API-Tokens"):
                page.goto("/accounts/")
                follow(page, name)
                arrive(page, name)

        with visiting(browser, installation.url) as page:
            choose_password(page, mailed_link(installation, "supplier@example.com"))
            set_up_app(page)
            recovery_code = page.locator(".codes code").first.inner_text()
            page.goto("/accounts/")
            arrive(page, "Konto")
            log_out_and_give_password(page, "supplier@example.com")
            type_in(page, code=recovery_code)
            page.wait_for_url(lambda url: "/accounts/" not in url)
            assert page.request.get("/api/v1/tariffs/").status == 200
