import pytest

from tests.support.swiss import Valley


@pytest.fixture
def valley(db, settings, tmp_path):
    settings.OUTBOX_DIR = tmp_path / "outbox"
    return Valley()
