import pytest

from portal.operation import production

SOUND = {
    "IS_PRODUCTION": True,
    "GIVEN": {"DDD_SECRET_KEY", "DATABASE_URL", "REDIS_URL", "DDD_FILE_STORE"},
    "SECRET_KEY": "0123456789abcdef" * 4,
    "PUBLIC_URL": "https://portal.example.org",
    "EMAIL_BACKEND": "django.core.mail.backends.smtp.EmailBackend",
    "EMAIL_HOST": "mail.example.org",
    "EMAIL_USE_TLS": True,
    "CLIENT_CERTIFICATE_HEADER": "Client-Cert",
    "PROXY_COUNT": 1,
}


def problems(settings, **changes):
    for name, value in (SOUND | changes).items():
        setattr(settings, name, value)
    found = [problem.msg for problem in production.check_settings()]
    return found + list(production.problems_of_role(is_web=True))


class TestProduction:
    def test_takes_sound_settings(self, settings):
        assert problems(settings) == []

    @pytest.mark.parametrize(
        ("name", "value", "variable"),
        [
            ("SECRET_KEY", "short", "DDD_SECRET_KEY"),
            ("SECRET_KEY", "ab" * 40, "DDD_SECRET_KEY"),
            ("GIVEN", SOUND["GIVEN"] - {"DDD_SECRET_KEY"}, "DDD_SECRET_KEY"),
            ("GIVEN", SOUND["GIVEN"] - {"REDIS_URL"}, "REDIS_URL"),
            ("GIVEN", SOUND["GIVEN"] - {"DDD_FILE_STORE"}, "DDD_FILE_STORE"),
            ("PUBLIC_URL", "http://portal.example.org", "DDD_PUBLIC_URL"),
            ("PUBLIC_URL", "https://localhost:8443", "DDD_PUBLIC_URL"),
            ("ALLOWED_HOSTS", ["*"], "DDD_ALLOWED_HOSTS"),
            ("IS_DEMO", True, "DDD_DEMO"),
            ("METRICS_TOKEN", "secret", "DDD_METRICS_TOKEN"),
            ("EMAIL_USE_TLS", False, "DDD_EMAIL_URL"),
            ("EMAIL_BACKEND", "django.core.mail.backends.filebased.EmailBackend", "DDD_EMAIL_URL"),
            ("PROXY_ADDRESSES", ["0.0.0.0/0"], "DDD_PROXY_ADDRESSES"),
            ("PROXY_ADDRESSES", ["proxy"], "DDD_PROXY_ADDRESSES"),
            ("PROXY_COUNT", 0, "DDD_PROXY_COUNT"),
            ("FILE_STORE", "https://bucket.example.org", "DDD_FILE_STORE"),
        ],
    )
    def test_says_what_to_set(self, settings, name, value, variable):
        (problem,) = problems(settings, **{name: value})

        assert variable in problem

    def test_refuses_the_demo_and_a_self_signed_certificate(self, settings):
        problems(settings, PROXY_COUNT=0)

        demo, certificate = production.problems_of_serve(is_demo=True)

        assert ("--demo" in demo, "DDD_TLS_CERTIFICATE" in certificate) == (True, True)

    def test_is_not_the_default(self):
        assert production.check_settings() == list(production.problems_of_serve(is_demo=True)) == []
