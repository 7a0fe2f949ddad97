"""What a delivery says beside its values must come out of the documents as it went in."""

from dataclasses import replace

from billing.documents.models import Version
from billing.documents.storage import edition_for, stream_member
from ddd.formats import ar2418
from ddd.formats.archives import NamedFile
from ddd.masterdata.models import Meter, MeterInstallation
from tests.support.market_files import interchange
from tests.support.stored import ingest
from tests.support.world import (
    METER,
    OPERATOR,
    USAGE_POINT,
    days,
    midnight,
    readings_file,
)

DAY = days("2025-01-06", "2025-01-06")
SUB_METER = "1ABC0000000002"
METERS = (METER, SUB_METER)
OPERATION = {
    "MathOperation/Operand1/meterReadingId": "main",
    "MathOperation/Operator/operator": "1",
    "MathOperation/Operand2/meterReadingId": "sub",
}


def complete_edition(document):
    version = document.versions.get(withdrawn_at=None)
    stored = edition_for(OPERATOR, version, "complete")
    return NamedFile(version.name, b"".join(stream_member(stored, version.name)))


class TestTheDraftsFurtherFields:
    def test_survive_storing_and_building(self, world):
        MeterInstallation.objects.create(
            meter=Meter.objects.create(identifier=SUB_METER), **world.here
        )
        [main], [sub] = (ar2418.read(readings_file(DAY, meter=m).data)[0] for m in METERS)
        of_list = {"CO2Indicator/value": "380", "ReadingType/phase": "224"}
        of_point = {"roleFlags": "0d", "status": "1"} | OPERATION
        lists = (
            replace(main.series[0], list_id="main", extras=of_list),
            replace(sub.series[0], list_id="sub"),
        )
        ingest(ar2418.write([replace(main, series=lists, extras=of_point)], ar2418.Dialect.DRAFT))
        world.bill(DAY)
        world.work()

        for kind in ("abrechnung", "energiedaten"):
            segments, _warnings = ar2418.read(complete_edition(world.document(kind)).data)
            metering = max(segments, key=lambda segment: len(segment.series[0].readings))
            by_id = {series.list_id: series for series in metering.series}

            assert metering.extras == of_point
            assert (by_id["main"].meter_id, by_id["sub"].meter_id) == METERS
            assert by_id["main"].extras == of_list


class TestAnIntervalAcrossMonths:
    def deliver(self, world):
        times = ["DTM+163:202501052300?+00:303", "DTM+164:202503152300?+00:303"]
        body = [f"LOC+172+{USAGE_POINT}", "LIN+1", "PIA+5+1-0?:1.9.0:SRW", "QTY+220:700", *times]
        ingest(interchange(body))
        world.work(midnight("2025-04-10"))

    def test_is_in_the_energiedaten_of_the_month_in_which_it_ends(self, world):
        self.deliver(world)

        [document] = world.contract.document_set.all()
        file = complete_edition(document)
        [series] = ar2418.read(file.data)[0][0].series

        assert file.name == "Energiedaten_01032025_31032025.xml"
        assert (series.first, series.last, series.total) == (DAY.start, 1_742_079_600, 700_000)

    def test_is_withdrawn_when_a_move_is_back_dated_into_it(self, world):
        self.deliver(world)

        world.move("2025-02-01")
        world.work(midnight("2025-04-11"))

        assert not Version.objects.filter(withdrawn_at=None).exists()
