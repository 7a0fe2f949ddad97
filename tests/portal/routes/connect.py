"""A login opens none of ESPI's resources. What tokens get is tested in ../connect/."""

from tests.portal.routes import CUSTOMER, CUSTOMERS, GUESTS, LOGINS, PARTIES, Route

_POINT = "0" * 16


def _espi(name, *arguments):
    return Route(f"espi-{name}", set(), lambda s: [s.grant.public_id.hex, *arguments])


def _period(scene):
    return {"contract": scene.contract.pk, "first": "2025-01-13", "last": "2025-01-13"}


ROUTES = [
    Route("grants", CUSTOMERS),
    Route("grant", CUSTOMER, lambda s: [s.grant.public_id]),
    Route("revoke-grant", CUSTOMER, lambda s: [s.grant.public_id], method="post"),
    Route("greenbutton", PARTIES, query=_period),
    Route("oauth-authorize", CUSTOMERS),
    Route("oauth-token", LOGINS - {"support"} | GUESTS, method="post"),
    Route("oauth-revoke", LOGINS - {"support"} | GUESTS, method="post"),
    _espi("batch"),
    _espi("point-batch", _POINT),
    _espi("points", "UsagePoint"),
    _espi("lists", _POINT, "MeterReading"),
    _espi("blocks", _POINT, "IntervalBlock"),
    _espi("grants"),
    Route("espi-shared", set(), lambda s: ["ReadingType"]),
    Route("espi-status", set()),
]
