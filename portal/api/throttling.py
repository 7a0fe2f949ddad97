import time

from django.conf import settings
from django.core.cache import cache
from rest_framework.request import Request
from rest_framework.throttling import BaseThrottle

from portal.api.authentication import SenderCaller

_MINUTE = 60
_SENDER_FACTOR = 100  # one sender may stand for all of an operator's gateways


class PerCaller(BaseThrottle):
    """A counter for each caller and minute. DRF's own throttle keeps a list of every request."""

    def allow_request(self, request: Request, view: object) -> bool:
        limit, user = settings.API_REQUESTS_PER_MINUTE, request.user
        if isinstance(user, SenderCaller):
            caller, limit = f"sender {user.sender.pk}", limit * _SENDER_FACTOR
        else:
            caller = f"login {user.pk}" if user.is_authenticated else self.get_ident(request)
        key = f"api:{caller}:{int(time.time()) // _MINUTE}".replace(" ", ":")
        try:
            return bool(cache.incr(key) <= limit)
        except ValueError:
            cache.set(key, 1, 2 * _MINUTE)
            return True

    def wait(self) -> float:
        return _MINUTE - time.time() % _MINUTE
