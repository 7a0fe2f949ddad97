import pytest


@pytest.fixture(autouse=True)
def own_file_store(settings, tmp_path):
    """These tests look at every stored file."""
    settings.FILE_STORE = str(tmp_path)
