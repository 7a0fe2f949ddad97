import itertools
import time
from datetime import timedelta

import pytest
from django.core.exceptions import ValidationError

from ddd.jobs import queue
from portal.outgoing import calls
from portal.outgoing.models import Call, Destination
from tests.support.receiver import ACCEPTED, receiving
from tests.support.world import NOW

pytestmark = pytest.mark.django_db

BUSY = b"HTTP/1.1 503 Busy\r\nContent-Length: 0\r\n\r\n"


@pytest.fixture
def server(tmp_path):
    with receiving(tmp_path) as server:
        yield server


def send(server, **changes):
    fields = {
        "url": f"{server.url}/in?key=1",
        "is_approved": True,
        "trusted_certificates": server.certificate,
    }
    destination = Destination.objects.get_or_create(**fields | changes)[0]
    calls.send(destination, b"<news/>", headers={"Content-Type": "application/xml"}, now=NOW)


def work():
    """Runs the next attempt, and says how long after NOW it was due."""
    job = queue.pending(calls.DELIVER).get()
    queue.run(job.pk, now=job.due_at)
    return job.due_at - NOW


def error_of(server, **changes):
    send(server, **changes)
    work()
    return Call.objects.get().error


class TestACall:
    def test_arrives_and_is_then_forgotten(self, server):
        send(server)
        work()

        [(path, headers, body)] = server.requests
        assert (path, headers["Content-Type"], body) == ("/in?key=1", "application/xml", b"<news/>")
        assert not Call.objects.exists()
        assert not queue.pending(calls.DELIVER).exists()

    def test_goes_to_no_address_that_is_not_approved(self, server):
        assert error_of(server, is_approved=False) == "The address is not approved."
        assert server.requests == []

    def test_is_never_made_in_plain_http(self, server):
        assert "not a plain HTTPS" in error_of(server, url=server.url.replace("https", "http"))

    def test_trusts_no_unknown_certificate(self, server):
        assert "CERTIFICATE_VERIFY_FAILED" in error_of(server, trusted_certificates="")
        assert server.requests == []

    def test_trusts_no_certificate_for_another_host(self, tmp_path):
        with receiving(tmp_path, hosts=["other.test"]) as server:
            assert "mismatch" in error_of(server)

    def test_follows_no_redirect(self, server):
        server.answer = lambda: [f"HTTP/1.1 307 Go\r\nLocation: {server.url}/x\r\n\r\n".encode()]

        assert error_of(server) == "The answer was HTTP 307."
        assert len(server.requests) == 1

    def test_does_not_read_an_endless_body(self, server):
        server.answer = lambda: itertools.chain(
            [b"HTTP/1.1 200 OK\r\n\r\n"], itertools.repeat(b"x")
        )
        send(server)
        work()

        assert not Call.objects.exists()

    def test_does_not_wait_for_an_answer_that_drips(self, server, monkeypatch):
        def drip():
            for byte in b"HTTP/1.1" + b" " * 60_000:
                time.sleep(0.02)
                yield bytes([byte])

        server.answer = drip
        monkeypatch.setattr(calls, "TIMEOUT_SECONDS", 1)

        assert error_of(server)

    def test_is_tried_ever_more_seldom_and_then_shown_as_given_up(self, server):
        server.answer = lambda: [BUSY]
        send(server)

        minutes = [work() // timedelta(minutes=1) for _attempt in range(7)]

        assert minutes == [0, 1, 6, 36, 156, 516, 1956]
        assert Call.objects.get().is_given_up
        assert not queue.pending(calls.DELIVER).exists()

    def test_that_waits_stands_for_an_equal_one(self, server):
        server.answer = lambda: [BUSY]
        error_of(server)
        send(server)
        server.answer = lambda: [ACCEPTED]

        assert work() == timedelta(minutes=1)
        assert not Call.objects.exists()

    def test_is_made_again_if_it_was_asked_for_while_under_way(self, server, monkeypatch):
        def post(destination, body, headers):
            calls.send(destination, body, headers=headers, now=NOW + timedelta(seconds=1))
            return 204

        send(server)
        monkeypatch.setattr(calls, "_post", post)
        work()
        monkeypatch.undo()
        work()

        assert len(server.requests) == 1


class TestADestination:
    @pytest.mark.parametrize(
        "fields",
        [
            {"url": "http://app.test/"},
            {"url": "https://user:secret@app.test/"},
            {"url": "https://app.test/#part"},
            {"url": "https://app.test:99999/"},
            {"url": "https://app.test/ä"},
            {"url": "https://app.test/", "trusted_certificates": "not PEM"},
        ],
    )
    def test_is_refused_in_the_back_office_unless_it_is_plain_https(self, fields):
        with pytest.raises(ValidationError):
            Destination(**fields).full_clean()
