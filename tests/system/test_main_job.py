"""From a gateway's file to the customer's download, on real processes and over TLS."""

import json
from pathlib import Path

import pytest
from playwright.sync_api import expect

from tests.support.installation import ROOT, wait_for
from tests.support.logins import log_in
from tests.support.trudi_rules import broken_by_readings_file
from tests.support.world import JANUARY, days, readings_file, supplier_file

pytestmark = pytest.mark.processes

WEEK = days("2025-01-06", "2025-01-12")


def logged_in(browser, installation, name):
    page = browser.new_context(ignore_https_errors=True, base_url=installation.url).new_page()
    return log_in(page, name)


def open_document(page, name):
    """The address of its complete edition, once it is built."""

    def find():
        page.goto("/documents/")
        if not page.get_by_role("link", name=name).count():
            return None
        page.get_by_role("link", name=name).click()
        files = page.locator(f"a[href$='/complete/{name}']")
        return files.count() and files.get_attribute("href")

    return wait_for(find)


def test_a_customer_downloads_what_gateway_and_supplier_sent(installation, browser):
    installation.start_migrated()
    installation.environment["PYTHONPATH"] = str(ROOT)
    token = installation.json("add_token", "--sender", "gateways", "--for-all")["token"]
    installation.python("from tests.support.world import World; World()")
    with installation.serving():
        status, answer = installation.request(
            "/api/v1/deliveries/", token=token, data=readings_file(JANUARY).data
        )
        assert status == 202
        report = f"/api/v1/deliveries/{json.loads(answer)['id']}/"
        wait_for(lambda: b'"stored"' in installation.request(report, token=token)[1])

        supplier = logged_in(browser, installation, "supplier")
        supplier.goto("/supplier/upload/")
        tariff = {"name": "tariff.xml", "mimeType": "text/xml", "buffer": supplier_file(WEEK).data}
        supplier.set_input_files("[name=file]", tariff)
        supplier.fill("[name=invoice_number]", "R-1")
        supplier.get_by_role("button", name="Hochladen").click()
        expect(supplier.get_by_text("Die Rechnung ist eingereicht.")).to_be_visible()

        tenant = logged_in(browser, installation, "tenant")
        month = open_document(tenant, "Energiedaten_01012025_31012025.xml")
        bill = open_document(tenant, "Abrechnung_20250106_20250112.xml")
        saved = {}
        for edition in ("complete", "trudi"):
            with tenant.expect_download() as download:
                tenant.click(f"a[href='{bill.replace('complete', edition)}']")
            assert download.value.suggested_filename == "Abrechnung_20250106_20250112.xml"
            saved[edition] = Path(download.value.path())
        registers = installation.json("check_bill", saved["complete"])["registers"]
        assert (registers["1-0:1.8.1"], registers["1-0:1.8.2"]) == (str(7 * 640), str(7 * 320))
        assert broken_by_readings_file(saved["trudi"].read_bytes()) == set()
        assert tenant.request.get(month).status == 200

        installation.python(BACK_DATED_MOVE)

        assert tenant.request.get(month).status == 404
        assert tenant.request.get(bill).status == 200
        for name in ("stranger", "next", "rival"):
            assert logged_in(browser, installation, name).request.get(bill).status == 404
        assert open_document(tenant, "Energiedaten_01012025_19012025.xml") != month


BACK_DATED_MOVE = """
from ddd.deliveries.corrections import master_data_changed
from ddd.masterdata.models import Contract, Customer
from tests.support.world import NOW, midnight
contract = Contract.objects.get()
master_data_changed(contract, now=NOW)
Contract.objects.update(ends_at=midnight("2025-01-20"))
contract.pk, contract.starts_at = None, midnight("2025-01-20")
contract.customer = Customer.objects.get(name="next")
contract.save()
"""
