"""The world's January under a priced tariff, worked out by hand.

HT: 31 × 640 Wh × 30 ct = 5.95. NT: 31 × 320 Wh × 20 ct = 1.98. Base: 120 × 31 / 365 = 10.19.
Net 18.12, VAT 3.44, total 21.56. Every quarter hour has 40 W.
"""

import json

from billing.tariffs.bills import upload_bills
from billing.tariffs.uploads import Target, upload_tariff
from ddd.formats.archives import NamedFile
from tests.support.world import JANUARY, NOW, OPERATOR, SUPPLIER, USAGE_POINT

MARKUP = '=1+1 <b id="x">&amp;'


def tariff_file(name="Tag und Nacht", high="HT"):
    tariff = {
        "name": name,
        "stages": [high, "NT"],
        "times": {high: "06:00-22:00", "NT": "otherwise"},
        "prices": {
            "vat": "19 %",
            "base": "120 EUR/year",
            "energy": {high: "30 ct/kWh", "NT": "20 ct/kWh"},
        },
    }
    return NamedFile("tariff.json", json.dumps(tariff).encode())


def assign_tariff(**names):
    target = Target(supplier_id=SUPPLIER, usage_point_id=USAGE_POINT, start=JANUARY.start)
    file = tariff_file(**names)
    return upload_tariff(file, viewer=OPERATOR, now=NOW, invoice_number=None, target=target).tariff


def bill_file(number="R-1", high="19.84", total="21.56"):
    bill = {
        "invoice": number,
        "supplier": SUPPLIER,
        "usage_point": USAGE_POINT,
        "from": "2025-01-01",
        "last_day": "2025-01-31",
        "quantities": {"1-0:1.8.1": f"{high} kWh"},
        "amounts": {"total": total},
    }
    return NamedFile("bill.json", json.dumps(bill).encode())


def file_bill(**figures):
    return upload_bills(bill_file(**figures), viewer=OPERATOR, now=NOW)[0][0]
