"""Everything is set by the environment. docs/configuration.md lists the variables."""

from pathlib import Path
from typing import Any
from urllib.parse import urlsplit

import django_stubs_ext

from portal import catalogue, datafolder
from portal.address import public_url
from portal.environment import Environment

django_stubs_ext.monkeypatch()
env = Environment()

IS_PRODUCTION = env.bool("DDD_PRODUCTION", False)
GIVEN = {
    name
    for name in ("DATABASE_URL", "REDIS_URL", "DDD_FILE_STORE", "DDD_SECRET_KEY")
    if env.str(name, "")
}
DATA_DIR = datafolder.prepare(env.str("DDD_DATA_DIR", "") or "datendienst-data")
SECRET_KEY = env.str("DDD_SECRET_KEY", "") or datafolder.secret_key(DATA_DIR)
PUBLIC_URL = public_url()
IS_DEMO = env.bool("DDD_DEMO", False)
OPERATOR_NAME = env.str("DDD_OPERATOR_NAME", "Display-Datendienst")
OPERATOR_COLOUR = env.str("DDD_OPERATOR_COLOUR", "") or "#0b5c6b"
OPERATOR_LOGO = env.str("DDD_OPERATOR_LOGO", "")
IMPRINT = env.str("DDD_IMPRINT", "")
PRIVACY_NOTICE = env.str("DDD_PRIVACY_NOTICE", "")
TLS_CERTIFICATE = env.str("DDD_TLS_CERTIFICATE", "")
TLS_KEY = env.str("DDD_TLS_KEY", "")
PROXY_COUNT = env.int("DDD_PROXY_COUNT", 0)
PROXY_ADDRESSES = env.list("DDD_PROXY_ADDRESSES", default=["127.0.0.1", "::1"])
CLIENT_CERTIFICATE_HEADER = env.str("DDD_CLIENT_CERTIFICATE_HEADER", "")
RETENTION_YEARS = env.str("DDD_RETENTION_YEARS", "").strip()
INBOX_DIR = env.str("DDD_INBOX_DIR", "") or DATA_DIR / "inbox"
OUTBOX_DIR = env.str("DDD_OUTBOX_DIR", "") or DATA_DIR / "outbox"
FILE_STORE = env.str("DDD_FILE_STORE", "") or str(DATA_DIR / "files")
S3 = {
    "endpoint": env.str("DDD_S3_ENDPOINT", ""),
    "region": env.str("DDD_S3_REGION", "") or "us-east-1",
    "access_key": env.str("DDD_S3_ACCESS_KEY", ""),
    "secret_key": env.str("DDD_S3_SECRET_KEY", ""),
}

_PACKAGE = Path(__file__).parent
_ASSETS = _PACKAGE / "_assets" if (_PACKAGE / "_assets").is_dir() else _PACKAGE.parent

INSTALLED_APPS = [
    "portal",
    "portal.accounts",
    "portal.api",
    "portal.backoffice",
    "portal.connect",
    "portal.outgoing",
    "portal.pages.checks",
    "portal.webhooks",
    "portal.retention",
    "billing.swiss",
    "billing.documents",
    "billing.tariffs",
    "ddd.quality",
    "ddd.deliveries",
    "ddd.erasure",
    "ddd.readings",
    "ddd.trust",
    "ddd.masterdata",
    "ddd.jobs",
    "ddd.audit",
    "portal.backoffice.apps.SiteConfig",
    "django.contrib.auth",
    "django.contrib.contenttypes",
    "django.contrib.sessions",
    "django.contrib.messages",
    "django.contrib.staticfiles",
    "allauth",
    "allauth.account",
    "allauth.mfa",
    "allauth.usersessions",
    "oauth2_provider",
    "rest_framework",
    "drf_spectacular",
    "drf_spectacular_sidecar",
]
MIDDLEWARE = [
    "portal.operation.middleware.answer_probes",
    "portal.operation.middleware.log_requests",
    "django.middleware.security.SecurityMiddleware",
    "whitenoise.middleware.WhiteNoiseMiddleware",
    "csp.middleware.CSPMiddleware",
    "portal.middleware.no_store",
    "portal.middleware.limit_request_size",
    "django.contrib.sessions.middleware.SessionMiddleware",
    "portal.middleware.german_first",
    "django.middleware.locale.LocaleMiddleware",
    "django.middleware.common.CommonMiddleware",
    "django.middleware.csrf.CsrfViewMiddleware",
    "django.contrib.auth.middleware.AuthenticationMiddleware",
    "django.contrib.messages.middleware.MessageMiddleware",
    "django.middleware.clickjacking.XFrameOptionsMiddleware",
    "allauth.account.middleware.AccountMiddleware",
    "portal.accounts.gate.Gate",
    "portal.accounts.staff_audit.record_staff_access",
]
ROOT_URLCONF = "portal.urls"
TEMPLATES = [
    {
        "BACKEND": "django.template.backends.django.DjangoTemplates",
        "DIRS": [_ASSETS / "templates"],
        "APP_DIRS": True,
        "OPTIONS": {
            "context_processors": [
                "django.template.context_processors.request",
                "django.contrib.auth.context_processors.auth",
                "django.contrib.messages.context_processors.messages",
                "portal.pages.context.site",
            ]
        },
    }
]
MESSAGE_STORAGE = "django.contrib.messages.storage.session.SessionStorage"
STATIC_URL = "/static/"
STATICFILES_DIRS = [_ASSETS / "static"]
WHITENOISE_USE_FINDERS = True  # so there is no collectstatic step

LANGUAGE_CODE = "de"
LANGUAGES = [("de", "Deutsch"), ("en", "English")]
LOCALE_PATHS = [catalogue.compiled(DATA_DIR)]
FORMAT_MODULE_PATH = "portal.formats"
TIME_ZONE = "Europe/Berlin"
USE_TZ = True

# Database, cache and queue

DEFAULT_AUTO_FIELD = "django.db.models.BigAutoField"
_database: dict[str, Any] = {
    "ENGINE": "django.db.backends.sqlite3",
    "NAME": DATA_DIR / "db.sqlite3",
}
if env.str("DATABASE_URL", ""):
    _database = env.db_url("DATABASE_URL")
if _database["ENGINE"].endswith("sqlite3"):
    # A transaction that began as a reader would fail at once on writing, whatever the timeout.
    _database["OPTIONS"] = {
        "transaction_mode": "IMMEDIATE",
        "timeout": 60,
        "init_command": "PRAGMA journal_mode=WAL; PRAGMA synchronous=FULL",
    }
else:
    _database["OPTIONS"] = {"connect_timeout": 10, **_database.get("OPTIONS", {})}
DATABASES = {"default": {**_database, "CONN_MAX_AGE": 60, "CONN_HEALTH_CHECKS": True}}

CELERY_TASK_ACKS_LATE = CELERY_TASK_REJECT_ON_WORKER_LOST = CELERY_TASK_IGNORE_RESULT = True
CELERY_WORKER_ENABLE_REMOTE_CONTROL = CELERY_WORKER_HIJACK_ROOT_LOGGER = False
CELERY_WORKER_REDIRECT_STDOUTS = False
CELERY_BROKER_CONNECTION_RETRY_ON_STARTUP = True
CELERY_BROKER_CONNECTION_MAX_RETRIES = None
CELERY_WORKER_PREFETCH_MULTIPLIER = 1
CELERY_TASK_QUEUES = {name: {"routing_key": name} for name in ("deliveries", "requests", "bulk")}
CELERY_TASK_DEFAULT_QUEUE = "bulk"
CELERY_TASK_ROUTES = {
    "deliveries.collect": {"queue": "deliveries"},
    "documents.plan": {"queue": "requests"},
    "jobs.sweep": {"queue": "requests"},
    "operation.pulse": {"queue": "requests"},
}
JOB_LEASE_SECONDS = env.int("DDD_JOB_LEASE_SECONDS", 60)
CELERY_BEAT_SCHEDULE = {
    task: {"task": task, "schedule": seconds, "options": {"expires": seconds * 10}}
    for task, seconds in {
        "documents.plan": 2,
        "jobs.sweep": 5,
        "operation.pulse": 30,
        "connect.tidy": 600,
        "accounts.tidy": 3600,
        "checks.tidy": 300,
        "api.tidy": 3600,
        "webhooks.collect": 5,
        "deliveries.collect": 10,
        "quality.check": 30,
        "quality.silence": 900,
        "retention.schedule": 3600,
    }.items()
}
_cache: dict[str, Any]
CELERY_BROKER_TRANSPORT_OPTIONS: dict[str, Any]
if REDIS_URL := env.str("REDIS_URL", ""):
    _cache = {"BACKEND": "django.core.cache.backends.redis.RedisCache", "LOCATION": REDIS_URL}
    _cache["OPTIONS"] = {"socket_connect_timeout": 2, "socket_timeout": 5}
    CELERY_BROKER_URL = REDIS_URL
    CELERY_BROKER_TRANSPORT_OPTIONS = {"socket_connect_timeout": 2, "max_retries": 0}
    # The sweep replaces lost messages. And a busy worker whose acknowledgements fail while Redis
    # restarts would count those messages as its own for ever, and take no more.
    CELERY_BROKER_TRANSPORT_OPTIONS["ack_emulation"] = False
else:
    _cache = {"BACKEND": "django.core.cache.backends.db.DatabaseCache", "LOCATION": "cache"}
    _cache["OPTIONS"] = {"MAX_ENTRIES": 100_000}  # a full cache would forget rate limits
    CELERY_BROKER_URL = "filesystem://localhost"
    CELERY_BROKER_TRANSPORT = "portal.broker:Transport"
    CELERY_BROKER_TRANSPORT_OPTIONS = {
        "data_folder_in": str(DATA_DIR / "queue"),
        "data_folder_out": str(DATA_DIR / "queue"),
        "polling_interval": 0.2,
    }
    CELERY_WORKER_PREFETCH_MULTIPLIER = 0  # with a limit, this transport pauses after each task
CACHES = {"default": _cache}

# Accounts

AUTH_USER_MODEL = "accounts.User"
AUTHENTICATION_BACKENDS = ["allauth.account.auth_backends.AuthenticationBackend"]
PASSWORD_HASHERS = ["django.contrib.auth.hashers.Argon2PasswordHasher"]
AUTH_PASSWORD_VALIDATORS = [
    {"NAME": f"django.contrib.auth.password_validation.{name}", "OPTIONS": options}
    for name, options in {
        "MinimumLengthValidator": {"min_length": 12},
        "CommonPasswordValidator": {},
        "UserAttributeSimilarityValidator": {},
    }.items()
]
LOGIN_URL = ACCOUNT_LOGOUT_REDIRECT_URL = "account_login"
LOGIN_REDIRECT_URL = "home"
ACCOUNT_ADAPTER = "portal.accounts.adapter.AccountAdapter"
ACCOUNT_LOGIN_METHODS = {"username", "email"}
ACCOUNT_SIGNUP_FIELDS = ["username*", "email*", "password1*", "password2*"]
ACCOUNT_EMAIL_VERIFICATION = "none"
ACCOUNT_SESSION_REMEMBER = False
ACCOUNT_FORMS = {
    "login": "portal.accounts.forms.LoginForm",
    "reset_password": "portal.accounts.forms.ResetPasswordForm",
}
ACCOUNT_RATE_LIMITS = {
    "login_failed": "10/m/ip,5/5m/key,30/d/key",
    "reset_password": "10/m/ip,3/h/key",
    "activate": "10/m/ip,100/d/ip",
    "send_mail": "20/h/user",
    "check_upload": "30/h/user",
    "check_reading": "30/m/user,300/h/user",
}
ACCOUNT_REAUTHENTICATION_METHODS = ["password", "mfa"]
ALLAUTH_TRUSTED_PROXY_COUNT = PROXY_COUNT
MFA_ADAPTER = "portal.accounts.adapter.SecondFactorAdapter"
MFA_SUPPORTED_TYPES = ["totp", "webauthn", "recovery_codes"]
MFA_ALLOW_UNVERIFIED_EMAIL = True  # nobody signs up, so nobody can occupy another's address
MFA_TOTP_ISSUER = OPERATOR_NAME
MFA_TOTP_TOLERANCE = 1
PASSWORD_RESET_TIMEOUT = 3600
SESSION_COOKIE_AGE = env.int("DDD_IDLE_MINUTES", 15) * 60
SESSION_EXPIRE_AT_BROWSER_CLOSE = True
INVITATION_DAYS = env.int("DDD_INVITATION_DAYS", 30)
INVITATION_MAILS_PER_MINUTE = env.int("DDD_INVITATION_MAILS_PER_MINUTE", 300)

# Transport and browser security

ALLOWED_HOSTS = [
    urlsplit(PUBLIC_URL).hostname or "localhost",
    *("localhost", "127.0.0.1", "[::1]"),
    *env.list("DDD_ALLOWED_HOSTS", default=[]),
]
CSRF_TRUSTED_ORIGINS = ["{0.scheme}://{0.netloc}".format(urlsplit(PUBLIC_URL))]
SESSION_COOKIE_SECURE = CSRF_COOKIE_SECURE = LANGUAGE_COOKIE_SECURE = SECURE_SSL_REDIRECT = True
SECURE_PROXY_SSL_HEADER = ("HTTP_X_FORWARDED_PROTO", "https") if PROXY_COUNT else None
# On localhost, HSTS would pin every other local server to HTTPS too.
SECURE_HSTS_SECONDS = 0 if ALLOWED_HOSTS[0] == "localhost" else 365 * 86_400
SECURE_HSTS_INCLUDE_SUBDOMAINS = SECURE_HSTS_PRELOAD = IS_PRODUCTION
CONTENT_SECURITY_POLICY = {
    "DIRECTIVES": {
        "default-src": ["'self'"],
        "base-uri": ["'none'"],
        "object-src": ["'none'"],
        "form-action": ["'self'"],
        "frame-ancestors": ["'none'"],
    }
}

REST_FRAMEWORK = {
    "DEFAULT_AUTHENTICATION_CLASSES": [
        "portal.api.authentication.TokenAuthentication",
        "portal.api.client_certificates.ClientCertificateAuthentication",
        "rest_framework.authentication.SessionAuthentication",
    ],
    "DEFAULT_PERMISSION_CLASSES": ["rest_framework.permissions.IsAuthenticated"],
    "DEFAULT_RENDERER_CLASSES": ["rest_framework.renderers.JSONRenderer"],
    "DEFAULT_CONTENT_NEGOTIATION_CLASS": "portal.api.negotiation.AlwaysJson",
    "DEFAULT_METADATA_CLASS": None,
    "DEFAULT_SCHEMA_CLASS": "portal.api.schema.AutoSchema",
    "DEFAULT_THROTTLE_CLASSES": ["portal.api.throttling.PerCaller"],
    "EXCEPTION_HANDLER": "portal.api.problems.as_problem",
    "URL_FORMAT_OVERRIDE": None,
    "NUM_PROXIES": PROXY_COUNT,
}
SPECTACULAR_SETTINGS = {
    "TITLE": "Display-Datendienst",
    "VERSION": "1",
    "DESCRIPTION": "Instants are UTC, `to` is exclusive, and quantities are decimal strings.",
    "SCHEMA_PATH_PREFIX": "/api/v1",
    "AUTHENTICATION_WHITELIST": ["portal.api.authentication.TokenAuthentication"],
    "PARSER_WHITELIST": ["rest_framework.parsers.JSONParser"],
    "POSTPROCESSING_HOOKS": [],
    "ENUM_GENERATE_CHOICE_DESCRIPTION": False,
    "SORT_OPERATIONS": False,
    "SORT_OPERATION_PARAMETERS": False,
}
DATA_UPLOAD_MAX_NUMBER_FILES = 500
API_REQUESTS_PER_MINUTE = env.int("DDD_API_REQUESTS_PER_MINUTE", 600)

OAUTH2_PROVIDER_APPLICATION_MODEL = "oauth2_provider.Application"
OAUTH2_PROVIDER: dict[str, Any] = {
    "OAUTH2_VALIDATOR_CLASS": "portal.connect.oauth.Validator",
    "ALLOWED_REDIRECT_URI_SCHEMES": ["https"],
    "CLIENT_SECRET_GENERATOR_LENGTH": 48,
    "ACCESS_TOKEN_EXPIRE_SECONDS": 3600,
    "REFRESH_TOKEN_EXPIRE_SECONDS": 400 * 86_400,
    "REFRESH_TOKEN_REUSE_PROTECTION": True,
    **{
        f"COMPLIANT_BCP_RFC9700_{rule}": True
        for rule in (
            *("IMPLICIT_GRANT", "PASSWORD_GRANT", "PKCE_METHOD", "TOKEN_STORAGE"),
            *("ACCESS_TOKEN_TRANSPORT", "AUTHZ_RESPONSE_ISS"),
        )
    },
}

# Mail and logs

vars().update(env.email_url("DDD_EMAIL_URL", f"filemail:///{DATA_DIR / 'mail'}"))
DEFAULT_FROM_EMAIL = env.str("DDD_EMAIL_FROM", f"datendienst@{ALLOWED_HOSTS[0]}")
EMAIL_TIMEOUT = 30

METRICS_TOKEN = env.str("DDD_METRICS_TOKEN", "")
_log_format = env.str("DDD_LOG_FORMAT", "") or ("json" if IS_PRODUCTION else "text")
LOGGING = {
    "version": 1,
    "disable_existing_loggers": False,
    "formatters": {
        "text": {"format": "%(asctime)s %(levelname)s %(name)s %(message)s"},
        "json": {"()": "portal.operation.logs.JsonFormatter"},
    },
    "handlers": {
        "stderr": {
            "class": "logging.StreamHandler",
            "formatter": "text" if _log_format == "text" else "json",
        }
    },
    "root": {"handlers": ["stderr"], "level": (env.str("DDD_LOG_LEVEL", "") or "WARNING").upper()},
    "loggers": {
        "django": {"handlers": [], "level": "ERROR"},
        "_granian": {"handlers": [], "propagate": True},
    },
}
