"""Mail, metrics and logs."""

from portal.settings.installation import DATA_DIR, IS_PRODUCTION, env
from portal.settings.security import ALLOWED_HOSTS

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
