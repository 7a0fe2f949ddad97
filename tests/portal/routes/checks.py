from tests.portal.routes import CUSTOMERS, PARTIES, Route

ROUTES = [
    Route("bills", CUSTOMERS),
    Route("bill-check", PARTIES, lambda s: [s.bill.public_id]),
    Route("bill-check-file", PARTIES, lambda s: [s.bill.public_id, "csv"]),
    Route("check-readings", CUSTOMERS),
    Route("check-tariff", CUSTOMERS),
    Route("check-read", CUSTOMERS),
    Route("check-period", CUSTOMERS),
    Route("check-result", CUSTOMERS),
    Route("check-result-file", CUSTOMERS, lambda s: ["csv"]),
    Route("check-finish", CUSTOMERS, method="post"),
]
