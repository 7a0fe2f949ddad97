from itertools import permutations

import pytest

from ddd.deliveries.processing import process_deliveries
from ddd.deliveries.receiving import receive_delivery
from ddd.deliveries.senders import admit_sender
from ddd.formats.archives import NamedFile
from tests.support.market_files import interchange, mscons
from tests.support.stored import ingest, quantities, report
from tests.support.world import METER, NOW, USAGE_POINT, days, meter_reading

DAY = days("2025-01-06", "2025-01-06")
ORIGINAL = mscons([1, 2], number="A", created="202601160600")
CORRECTION = mscons([5, 6], number="B", created="202601170600")


def cancellation(number, *locations):
    body = [f"RFF+ACW:{number}", *(f"LOC+172+{location}" for location in locations)]
    return interchange(body, number="C", function="1")


def register_reading(value, local_time):
    body = [f"LOC+172+{USAGE_POINT}", f"RFF+MG:{METER}", "LIN+1", "PIA+5+1-1?:1.8.0:SRW"]
    return interchange([*body, f"QTY+220:{value}", f"DTM+7:{local_time}?+01:303"])


@pytest.fixture(autouse=True)
def _with_market_location(world):
    world.change(world.contract, market_location="50000000013")


def kwh():
    return [quantity / 1000 for quantity in quantities().values()]


class TestAMarketMessage:
    @pytest.mark.parametrize("files", [*permutations([ORIGINAL, CORRECTION])], ids=["AB", "BA"])
    def test_gives_way_to_a_newer_one_whichever_arrives_first(self, world, files):
        assert [ingest(file).conflicts for file in files] == [0, 0]
        assert kwh() == [5, 6]

    @pytest.mark.parametrize("order", [*permutations(range(3))])
    @pytest.mark.parametrize("locations", [(), ("50000000013",)])
    def test_counts_again_once_its_correction_is_cancelled(self, order, locations):
        files = [ORIGINAL, CORRECTION, cancellation("B", *locations)]

        assert {ingest(files[number]).state for number in order} == {"stored"}
        assert kwh() == [1, 2]

    def test_stands_although_the_one_that_it_repeats_is_cancelled(self):
        ingest(ORIGINAL)
        assert ingest(mscons([1, 2], number="A2")).new_readings == 0

        assert "count no more: 2" in report(ingest(cancellation("A")))
        assert kwh() == [1, 2]

    def test_is_not_cancelled_for_another_location(self):
        ingest(ORIGINAL)
        ingest(cancellation("A", "51481308448"))

        assert kwh() == [1, 2]

    def test_cannot_be_cancelled_by_another_sender(self):
        ingest(ORIGINAL)
        file = NamedFile("file", cancellation("A").encode())
        sender = admit_sender("other", for_all=True, now=NOW)

        process_deliveries([receive_delivery(file, sender=sender, actor="", now=NOW)[0].pk], NOW)

        assert kwh() == [1, 2]


class TestAPartnersMeterReading:
    @pytest.mark.parametrize("is_first", [True, False])
    def test_never_displaces_the_gateways_original(self, world, is_first):
        steps = [lambda: ingest(register_reading(999, "202501060000")), lambda: world.deliver(DAY)]

        assert {step().state for step in (steps if is_first else steps[::-1])} == {"stored"}
        assert quantities()[DAY.start] == meter_reading(DAY.start)

    def test_fills_an_instant_that_the_gateway_lacks(self, world):
        world.deliver(DAY)
        ingest(register_reading(1010, "202501080000"))

        assert quantities()[DAY.end + 86_400] == 1_010_000
