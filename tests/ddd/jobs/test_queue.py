from datetime import timedelta

import pytest

from ddd import filestore
from ddd.jobs import queue
from ddd.jobs.models import Job
from tests.support.world import NOW

pytestmark = pytest.mark.django_db


def request(work, **options):
    queue.register("test", work, **options)
    queue.request("test", 7, now=NOW)
    return Job.objects.get().pk


class TestAJob:
    def test_runs_once_however_many_messages_name_it(self):
        runs = []
        job_id = request(lambda subject, _now: runs.append(subject))

        queue.run(job_id, now=NOW)
        queue.run(job_id, now=NOW)

        assert runs == [7]
        assert not Job.objects.exists()

    def test_is_left_to_its_worker_until_the_lease_runs_out(self):
        runs = []
        job_id = request(lambda _subject, now: runs.append(now))
        Job.objects.update(leased_until=NOW + queue.LEASE)

        for now in (NOW, NOW + queue.LEASE):
            queue.run(job_id, now=now)

        assert runs == [NOW + queue.LEASE]

    def test_stays_if_it_is_asked_for_again_while_it_runs(self):
        queue.run(request(lambda subject, now: queue.request("test", subject, now=now)), now=NOW)

        assert Job.objects.get().leased_until is None

    def test_fails_for_good_after_five_attempts(self):
        failures = []
        job_id = request(lambda _subject, _now: 1 / 0, on_failure=failures.append)

        for day in range(7):
            queue.run(job_id, now=NOW + timedelta(days=day))

        job = Job.objects.get()
        assert (job.attempts, job.due_at, failures) == (5, None, [7])
        assert job.error.startswith("ZeroDivisionError")


class TestTheSweep:
    def test_wakes_a_job_again_whose_message_was_lost(self):
        request(lambda _subject, _now: None)

        assert queue.sweep(now=NOW + timedelta(seconds=5)) == 0
        assert queue.sweep(now=NOW + timedelta(minutes=10)) == 1


class TestAnOutageOfTheFileStore:
    def test_uses_up_no_attempt(self, settings, tmp_path):
        settings.FILE_STORE = str(tmp_path / "files")
        (tmp_path / "files").write_text("not a folder")
        job_id = request(lambda _subject, _now: filestore.save("test", b"1") and None)
        for day in range(7):
            queue.run(job_id, now=NOW + timedelta(days=day))
        assert Job.objects.get().error.startswith("StoreUnavailableError")

        (tmp_path / "files").unlink()
        queue.run(job_id, now=NOW + timedelta(days=7))

        assert not Job.objects.exists()
