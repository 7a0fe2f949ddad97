from datetime import timedelta

import pytest
from django.utils import timezone

from ddd.deliveries import inbox
from ddd.deliveries.models import Delivery, Sender
from ddd.deliveries.receiving import original_file

pytestmark = pytest.mark.django_db


def collect(folder, *, after_seconds=60):
    return inbox.collect(folder, now=timezone.now() + timedelta(seconds=after_seconds))


class TestTheWatchedFolder:
    def test_takes_a_finished_file_as_its_folders_sender(self, tmp_path):
        sender = Sender.objects.create(name="AS4", folder="as4")
        (tmp_path / "as4").mkdir()
        (tmp_path / "as4/a.edi").write_bytes(b"theirs")
        (tmp_path / "b.edi").write_bytes(b"ours")

        assert collect(tmp_path) == 2

        received = {original_file(d).data: d.sender for d in Delivery.objects.all()}
        assert received == {b"theirs": sender, b"ours": None}
        assert not list(tmp_path.rglob("*.edi"))

    def test_leaves_a_file_that_was_just_written(self, tmp_path):
        (tmp_path / "a.xml").write_bytes(b"half")

        assert collect(tmp_path, after_seconds=5) == 0

    @pytest.mark.parametrize("name", [".a.xml", "a.xml.part", "A.XML.FILEPART", "a.tmp", "x/a.xml"])
    def test_leaves_temporary_names_and_strange_folders(self, tmp_path, name):
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / name).write_bytes(b"half")

        assert collect(tmp_path) == 0
        assert (tmp_path / name).exists()

    def test_keeps_a_file_that_grows_while_it_is_received(self, tmp_path, monkeypatch):
        path = tmp_path / "a.xml"
        path.write_bytes(b"half")
        monkeypatch.setattr(inbox, "receive_delivery", lambda *_, **__: path.write_bytes(b"whole"))

        collect(tmp_path)

        assert path.read_bytes() == b"whole"

    def test_follows_no_link(self, tmp_path):
        (tmp_path / "inbox").mkdir()
        (tmp_path / "elsewhere.xml").write_bytes(b"not for the inbox")
        (tmp_path / "inbox/a.xml").symlink_to(tmp_path / "elsewhere.xml")

        assert collect(tmp_path / "inbox") == 0

    def test_marks_a_file_that_is_too_large(self, tmp_path, monkeypatch):
        monkeypatch.setattr(inbox, "MAX_BYTES", 3)
        (tmp_path / "a.xml").write_bytes(b"four")

        assert collect(tmp_path) == 0
        assert [path.name for path in tmp_path.iterdir()] == ["a.xml.too-large"]
