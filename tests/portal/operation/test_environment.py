import pytest
from django.core.exceptions import ImproperlyConfigured

from portal.environment import Environment


class TestAVariable:
    def test_may_come_from_a_file_with_a_line_end(self, monkeypatch, tmp_path):
        (tmp_path / "token").write_text("secret\n")
        monkeypatch.setenv("DDD_METRICS_TOKEN", "")
        monkeypatch.setenv("DDD_METRICS_TOKEN_FILE", str(tmp_path / "token"))

        assert Environment().str("DDD_METRICS_TOKEN") == "secret"

    def test_is_named_if_its_file_is_missing(self, monkeypatch, tmp_path):
        monkeypatch.setenv("DDD_SECRET_KEY_FILE", str(tmp_path / "nothing"))

        with pytest.raises(ImproperlyConfigured, match="DDD_SECRET_KEY_FILE"):
            Environment()

    def test_is_named_if_it_is_no_number(self, monkeypatch):
        monkeypatch.setenv("DDD_PROXY_COUNT", "one")

        with pytest.raises(ImproperlyConfigured, match="DDD_PROXY_COUNT"):
            Environment().int("DDD_PROXY_COUNT", 0)

    def test_has_its_default_if_it_is_empty(self, monkeypatch):
        monkeypatch.setenv("DDD_EMAIL_URL", "")

        assert Environment().email_url("DDD_EMAIL_URL", "smtp://relay")["EMAIL_HOST"] == "relay"
