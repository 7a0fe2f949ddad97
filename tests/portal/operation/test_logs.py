import json
import logging

import pytest
from celery import shared_task

from portal.operation.logs import JsonFormatter

SECRET = "anna.schmidt@example.org"


@pytest.fixture
def written(caplog):
    caplog.set_level(logging.INFO)
    caplog.handler.setFormatter(JsonFormatter())

    def lines():
        assert SECRET not in caplog.text
        return [json.loads(line) for line in caplog.text.splitlines()]

    return lines


@shared_task(name="tests.fail")
def fail(address):
    raise ValueError(address)


class TestTheLog:
    def test_has_an_errors_type_place_and_cause_but_not_its_text(self, written, tmp_path):
        try:
            try:
                (tmp_path / SECRET).read_bytes()
            except OSError as error:
                raise ValueError(SECRET) from error
        except ValueError:
            logging.getLogger("ddd.jobs").exception("Job %s failed", "documents.build 7")

        (line,) = written()
        error, cause = line["errors"]
        assert line["message"] == "Job documents.build 7 failed"
        assert error["type"] == "builtins.ValueError"
        assert "test_has_an_errors_type_place_and_cause" in error["stack"][0]
        assert cause["code"] == "No such file or directory"

    def test_keeps_only_the_numbers_of_a_librarys_message(self, written):
        library = logging.getLogger("library")
        library.warning("%s got %d answers: %r", SECRET, 3, KeyError(SECRET))
        library.warning(f"No mail to {SECRET}")

        first, second = written()
        assert first["message"] == "… got 3 answers: 'KeyError'"
        assert "test_keeps_only_the_numbers" in second["message"]

    def test_names_a_failed_task_but_not_its_arguments(self, written):
        fail.apply([SECRET])

        assert written()[0]["message"].startswith("Task tests.fail[")

    def test_has_a_requests_route_but_not_its_path_or_query(self, written, client, db):
        answer = client.get(f"/accounts/email/{SECRET}/", {"q": SECRET})

        (line,) = [line for line in written() if line["logger"] == "portal.requests"]
        assert (line["route"], line["status"]) == ("accounts/email/<str:key>/", answer.status_code)
        assert line["request"] == answer["X-Request-Id"]

    def test_takes_no_text_from_headers(self, written, client, db):
        answer = client.get("/", headers={"Host": SECRET, "X-Request-Id": SECRET})

        assert answer.status_code == 400
        assert "django.security.DisallowedHost" in [line["logger"] for line in written()]
