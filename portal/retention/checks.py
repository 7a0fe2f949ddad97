from django.conf import settings
from django.core.checks import CheckMessage, Error

from portal.retention.expiry import FOREVER, retention_years

_HINT = (
    "Give the full years to keep data after the year of its measurement (§ 60 MsbG is commonly "
    f"read as 3), or `{FOREVER}`."
)


def check_period(**_: object) -> list[CheckMessage]:
    """An installation with a public address is taken to be in production."""
    if settings.RETENTION_YEARS == FOREVER or retention_years() is not None:
        return []
    if settings.RETENTION_YEARS:
        problem = "DDD_RETENTION_YEARS must be a number from 1 to 30."
    elif settings.ALLOWED_HOSTS[0] in ("localhost", "127.0.0.1", "::1") or settings.IS_DEMO:
        return []
    else:
        problem = "An installation with a public address must state DDD_RETENTION_YEARS."
    return [Error(problem, hint=_HINT, id="portal.E200")]
