from tests.portal.routes import LOGINS, OPERATORS, PARTIES, SENDER, SUPPLIER, SUPPLIERS, Route

_CALLERS = LOGINS | SENDER  # a sender's lists are empty


def _file(scene, last):
    return [scene.version.public_id, "complete", last]


def _log_query(scene):
    return {"usage_point": scene.world.usage_point.identifier}


def _tariff(scene):
    return [scene.assignment.tariff.fingerprint]


ROUTES = [
    Route("api:deliveries-list", SENDER),
    Route("api:deliveries-detail", SENDER, lambda s: [s.delivery.public_id]),
    Route("api:deliveries-batch", SENDER, method="post"),
    Route("api:logs", PARTIES | {"previous tenant"}, query=_log_query, writers=SENDER),
    Route("api:master-data", OPERATORS, method="post"),
    Route("api:documents-list", _CALLERS),
    Route("api:documents-detail", PARTIES, lambda s: [s.document.public_id]),
    Route("api:download", PARTIES, lambda s: _file(s, "xml")),
    Route("api:download-file", PARTIES, lambda s: _file(s, s.version.name)),
    Route("api:tariffs-list", _CALLERS, writers=SUPPLIERS),
    Route("api:tariff-versions-list", _CALLERS, writers=SUPPLIERS),
    Route("api:tariff-versions-detail", SUPPLIER, _tariff),
    Route("api:tariff-versions-assign", SUPPLIER, _tariff, "post"),
    Route("api:events-list", SUPPLIERS, method="post"),
    Route("api:prices-list", _CALLERS, writers=SUPPLIERS),
    Route("api:bills-list", _CALLERS, writers=SUPPLIERS),
    Route("api:bills-detail", PARTIES, lambda s: [s.bill.public_id]),
    Route("api:bills-cancel", SUPPLIER, lambda s: [s.bill.public_id], "post"),
]
