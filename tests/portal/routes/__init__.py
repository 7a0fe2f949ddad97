"""Who may use each route. Every module here has the `ROUTES` of one area."""

from collections.abc import Callable
from typing import NamedTuple

CUSTOMER = {"customer"}  # the one whom the scene's document, bill and tariff are for
CUSTOMERS = CUSTOMER | {"previous tenant", "stranger"}
SUPPLIER = {"supplier"}
SUPPLIERS = SUPPLIER | {"other supplier"}
OPERATORS = {"operator", "administrator"}
STAFF = OPERATORS | {"support"}
PARTIES = CUSTOMER | SUPPLIER | STAFF
LOGINS = CUSTOMERS | SUPPLIERS | STAFF
PASSWORD_ONLY = {"password only"}  # a login of the customer that has no second factor yet
SENDER = {"sender"}
GUESTS = {"anonymous"} | SENDER  # outside the API, a token counts for nothing
EVERYONE = LOGINS | PASSWORD_ONLY | GUESTS


class Route(NamedTuple):
    name: str
    allowed: set[str]
    """These get through, and everyone else is refused."""
    arguments: Callable = lambda scene: []
    method: str = "get"
    query: Callable = lambda scene: {}
    writers: set[str] | None = None
    """If fewer may post than may look."""
    may_be_closed: bool = False
    """The allowed may be refused too, as the scene has nothing for them there."""
