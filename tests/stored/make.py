"""Stores a small installation as this release does: python -m tests.stored.make NAME.zip"""

import shutil
import sys
import tempfile
from pathlib import Path

from tests.support.installation import Installation

_FILL = """
from billing.tariffs.bills import upload_bills
from billing.tariffs.uploads import Target, upload_tariff
from ddd.deliveries.processing import ingest
from ddd.formats.archives import NamedFile
from ddd.simulator import Household, Pki, ar2418_delivery
from ddd.trust.uploads import add_to_trust_store
from portal.accounts.viewers import viewer_of
from tests.support.world import NOW, USAGE_POINT, World, days

world, week = World(), days("2025-01-06", "2025-01-12")
supplier = viewer_of(world.users["supplier"])
world.deliver(week, log=[(week.start + 60, "cover opened")])
tariff = b'''name: Day and night
stages: [HT, NT]
times: {HT: "06:00-22:00", NT: otherwise}
prices: {vat: 0, energy: {HT: 1 EUR/kWh, NT: 50 ct/kWh}}'''
target = Target(usage_point_id=USAGE_POINT, start=week.start)
upload_tariff(NamedFile("t", tariff), viewer=supplier, now=NOW, invoice_number=None, target=target)
bill = f"invoice,usage_point,from,to,total\\nR-1,{USAGE_POINT},2025-01-06,2025-01-13,5.60\\n"
upload_bills(NamedFile("b", bill.encode()), viewer=supplier, now=NOW)
world.work()
world.deliver(days("2025-01-12", "2025-01-12"), offset=1000)
add_to_trust_store(NamedFile("root", Pki().root.certificate), trust_roots=True, actor="", now=NOW)
signed = ar2418_delivery(Household(number=7), days("2025-01-06", "2025-01-06"))
ingest(NamedFile("signed.xml", signed), actor="", now=NOW, create=True)
world.work()
"""

if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch, Installation(Path(scratch)) as installation:
        installation.set_up(_FILL)
        installation.json("build")
        installation.json("backup", "backup")
        shutil.make_archive(sys.argv[1].removesuffix(".zip"), "zip", Path(scratch) / "backup")
