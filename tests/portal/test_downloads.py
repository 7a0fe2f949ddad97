import hashlib
import io
import zipfile

import pytest
from django.contrib.admin import site
from django.core.files.uploadedfile import SimpleUploadedFile
from django.urls import reverse

from billing.tariffs.models import Bill
from portal.accounts.models import Token, User
from portal.accounts.tokens import issue_token
from tests.support.world import NOW, days, supplier_file

WEEK = days("2025-01-06", "2025-01-12")


@pytest.fixture
def version(world):
    world.deliver(WEEK)
    world.bill(WEEK)
    world.work()
    return world.document("abrechnung").versions.get()


def bearer(user, **fields):
    return {"Authorization": "Bearer " + issue_token(Token(user=user, **fields), actor="test")}


def routes_to(version):
    files = [
        reverse(prefix + route, args=[version.public_id, edition, last])
        for prefix in ("", "api:")
        for edition in ("complete", "trudi")
        for route, last in (
            ("download", "xml"),
            ("download", "zip"),
            ("download-file", version.name),
        )
    ]
    return files + [
        reverse(route, args=[version.document.public_id])
        for route in ("document", "api:documents-detail")
    ]


class TestADocument:
    @pytest.mark.parametrize(
        ("login", "status"),
        [("tenant", 200), ("supplier", 200), ("next", 404), ("stranger", 404), ("rival", 404)],
    )
    def test_exists_only_for_the_parties_to_its_contract(
        self, client, world, version, login, status
    ):
        world.move("2025-02-01")
        client.force_login(world.users[login])

        assert {client.get(route).status_code for route in routes_to(version)} == {status}

    def test_needs_a_login(self, client, version):
        assert {client.get(route).status_code for route in routes_to(version)} == {302, 401}

    def test_is_streamed_under_its_name_and_not_cached(self, client, world, version):
        client.force_login(world.users["tenant"])

        xml, packed = (
            client.get(reverse("download", args=[version.public_id, "complete", packing]))
            for packing in ("xml", "zip")
        )

        assert hashlib.sha256(xml.getvalue()).hexdigest() == version.sha256
        assert xml.streaming
        assert "no-store" in xml["Cache-Control"]
        assert "Abrechnung_20250106_20250112.zip" in packed["Content-Disposition"]
        assert zipfile.ZipFile(io.BytesIO(packed.getvalue())).namelist() == [version.name]

    def test_links_to_a_rule_system_that_opens_without_a_login(self, client, world, version):
        client.force_login(world.users["tenant"])
        xml = client.get(
            reverse("download", args=[version.public_id, "complete", "xml"])
        ).getvalue()
        link = xml.decode().split("<rules>https://localhost:8443")[1].split("<")[0]
        client.logout()

        assert hashlib.sha256(client.get(link).content).hexdigest() in link

    def test_shows_the_back_office_who_fetched_it(self, client, world, version):
        client.force_login(world.users["tenant"])
        client.get(reverse("download", args=[version.public_id, "trudi", "zip"]))
        client.force_login(User.objects.create_superuser("root"))

        page = client.get(reverse("admin:documents_version_change", args=[version.pk]))

        assert ": tenant</p>" in page.text


class TestTheApi:
    def test_lists_the_documents_with_links_that_work(self, client, world, version):
        headers = bearer(world.users["tenant"])

        listed = client.get("/api/v1/documents/?kind=abrechnung", headers=headers).json()["results"]
        link = listed[0]["versions"][0]["editions"]["complete"]["xml"]
        file = client.get(link, headers=headers | {"Accept": "application/xml"})

        assert [(d["from"], d["invoice_number"]) for d in listed] == [
            ("2025-01-05T23:00:00Z", "R-1")
        ]
        assert hashlib.sha256(file.getvalue()).hexdigest() == listed[0]["versions"][0]["sha256"]

    def test_refuses_an_expired_token_as_a_problem(self, client, world):
        answer = client.get(
            "/api/v1/documents/", headers=bearer(world.users["tenant"], expires_at=NOW)
        )

        assert (answer.status_code, answer["Content-Type"]) == (401, "application/problem+json")

    def test_limits_the_rate(self, client, world, settings, time_machine):
        time_machine.move_to(NOW, tick=False)
        settings.API_REQUESTS_PER_MINUTE = 2
        headers = bearer(world.users["tenant"])

        answers = [client.get("/api/v1/documents/", headers=headers) for _ in range(3)]

        assert [answer.status_code for answer in answers] == [200, 200, 429]

    def test_refuses_a_large_request_by_its_declared_length(self, client, db):
        answer = client.generic("POST", "/api/v1/deliveries/", CONTENT_LENGTH=str(2**30))

        assert (answer.status_code, "128 MB" in answer.json()["detail"]) == (413, True)


class TestASuppliersUpload:
    @pytest.mark.parametrize("route", ["/supplier/upload/", "/api/v1/tariffs/"])
    @pytest.mark.parametrize(
        ("login", "number", "bills"),
        [("supplier", "R-9", 1), ("supplier", "", 0), ("rival", "R-9", 0), ("tenant", "R-9", 0)],
    )
    def test_files_a_bill_only_with_a_number_and_a_contract(
        self, client, world, route, login, number, bills
    ):
        client.force_login(world.users[login])

        client.post(
            route, {"file": SimpleUploadedFile(*supplier_file(WEEK)), "invoice_number": number}
        )

        assert Bill.objects.count() == bills


class TestTheBackOffice:
    def test_opens_every_list_and_an_entry_of_each(self, admin_client, version):
        # The Swiss ones are closed until there is a grid area.
        for model in (m for m in site._registry if m._meta.app_label != "swiss"):
            route = f"admin:{model._meta.app_label}_{model._meta.model_name}"
            assert admin_client.get(reverse(f"{route}_changelist"), {"q": "x"}).status_code == 200
            assert admin_client.get(reverse(f"{route}_changelist")).status_code == 200
            for row in model._default_manager.all()[:1]:
                assert (
                    admin_client.get(reverse(f"{route}_change", args=[row.pk])).status_code == 200
                )

    @pytest.mark.parametrize("model", ["documents_version", "deliveries_delivery", "tariffs_bill"])
    def test_cannot_delete_evidence(self, admin_client, version, model):
        assert admin_client.post(reverse(f"admin:{model}_delete", args=[1])).status_code == 403
