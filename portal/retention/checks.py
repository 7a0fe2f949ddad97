from django.conf import settings
from django.core.checks import CheckMessage, Error

from portal.retention.expiry import FOREVER, retention_years

_HINT = (
    "Give the full years to keep data after the year of its measurement (§ 60 MsbG is commonly "
    f"read as 3), or `{FOREVER}`."
)


def check_period(**_: object) -> list[CheckMessage]:
    if settings.RETENTION_YEARS == FOREVER or retention_years() is not None:
        return []
    if settings.RETENTION_YEARS:
        return [Error("DDD_RETENTION_YEARS must be from 1 to 30.", _HINT, id="portal.E200")]
    if settings.IS_PRODUCTION:
        return [Error("Production must state DDD_RETENTION_YEARS.", _HINT, id="portal.E200")]
    return []
