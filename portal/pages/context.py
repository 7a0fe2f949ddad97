from typing import Any

from django.conf import settings
from django.http import HttpRequest


def site(_request: HttpRequest) -> dict[str, Any]:
    return {
        "operator_name": settings.OPERATOR_NAME,
        "has_logo": bool(settings.OPERATOR_LOGO),
        "is_demo": settings.IS_DEMO,
    }
