from collections.abc import Callable
from typing import TypeVar, cast

from allauth.account.decorators import reauthentication_required
from django.contrib.auth.decorators import login_required
from django.http import HttpRequest, HttpResponseBase

from portal.accounts.models import User

View = TypeVar("View", bound=Callable[..., HttpResponseBase])


def fresh_login_required(view: View) -> View:
    """For sensitive changes: asks for the second factor again unless it was just shown."""
    return cast(View, login_required(reauthentication_required(view)))


def user_of(request: HttpRequest) -> User:
    assert isinstance(request.user, User)
    return request.user
