from datetime import timedelta
from itertools import permutations

import pytest
from django.db import connection
from django.test.utils import CaptureQueriesContext

from ddd.deliveries import processing
from ddd.deliveries.corrections import master_data_changed
from ddd.deliveries.models import Delivery, Wait
from ddd.deliveries.receiving import original_file, receive_delivery
from ddd.formats.archives import NamedFile, write_zip
from ddd.formats.records import Metering
from ddd.masterdata import models
from ddd.masterdata.access import Access
from ddd.readings import rows
from ddd.readings.headers import Headers
from ddd.readings.models import DayOfReadings
from ddd.simulator import Household, ar2418_delivery, cms_delivery, cosem_delivery
from ddd.trust.operator_keys import Purpose, add_operator_key
from ddd.values.periods import Period
from ddd.values.readings import Detail
from tests.support.stored import ingest, lists, quantities, report
from tests.support.world import (
    GATEWAY,
    JANUARY,
    METER,
    NOW,
    OPERATOR,
    USAGE_POINT,
    days,
    meter_reading,
    readings_file,
)

DAY = days("2025-01-06", "2025-01-06")
HOUR = Period(DAY.start, DAY.start + 3600)
TABLE = "Von;Bezug;Einspeisung\n" + "".join(
    f"06.01.2025 00:{minute:02d};1,5;0,25\n" for minute in (0, 15, 30, 45)
)
HOUSEHOLD = Household(number=7)


def edited(file, old, new):
    assert old in file.data
    return NamedFile(file.name, file.data.replace(old, new))


def versions():
    return rows.load(DayOfReadings.objects.all(), with_details=False).versions


def install(household, name, period=JANUARY):
    point = models.UsagePoint.objects.get_or_create(identifier=name)[0]
    here = {"usage_point": point, "starts_at": period.starts_at, "ends_at": period.ends_at}
    meter = models.Meter.find_or_add(household.meters()[0][0])
    gateway = models.Gateway.find_or_add(household.gateway_id)
    models.GatewayInstallation.objects.create(gateway=gateway, **here)
    master_data_changed(models.MeterInstallation.objects.create(meter=meter, **here), now=NOW)
    return point


class TestDeliveries:
    @pytest.mark.parametrize("order", [*permutations(range(3))])
    def test_that_overlap_merge_in_any_order(self, world, order):
        periods = [
            Period(DAY.start + a * 900, DAY.start + b * 900) for a, b in ((0, 6), (3, 9), (9, 12))
        ]

        new = [world.deliver(periods[number]).new_readings for number in order]

        instants = range(DAY.start, DAY.start + 13 * 900, 900)
        assert quantities() == {instant: meter_reading(instant) for instant in instants}
        assert sum(new) == len(versions()) == 13

    def test_that_differ_keep_both_versions_and_say_so(self, world):
        world.deliver(HOUR)

        later = world.deliver(HOUR, offset=3)

        assert quantities()[HOUR.start] == meter_reading(HOUR.start) + 3
        assert len(versions()) == 10
        assert later.conflicts == 5
        assert "different values for the same instant" in report(later)

    def test_count_by_receipt_even_if_processed_the_other_way_round(self, world):
        files = [readings_file(HOUR), readings_file(HOUR, offset=3)]
        received = [receive_delivery(f, sender=None, actor="test", now=NOW)[0] for f in files]

        for delivery in reversed(received):
            processing.process_deliveries([delivery.pk], NOW)

        assert quantities()[HOUR.start] == meter_reading(HOUR.start) + 3


class TestADelivery:
    def test_changes_nothing_the_second_time_even_after_a_correction(self, world):
        first = world.deliver(HOUR)
        world.deliver(HOUR, offset=3)

        assert world.deliver(HOUR, name="again.xml") == first
        assert quantities()[HOUR.start] == meter_reading(HOUR.start) + 3

    def test_is_stored_once_by_two_workers_that_both_took_it(self, world, monkeypatch):
        delivery = receive_delivery(readings_file(HOUR), sender=None, actor="test", now=NOW)[0]

        def read_while_the_other_finishes(delivery):
            monkeypatch.undo()
            processing.process_deliveries([delivery.pk], NOW)
            return original_file(delivery)

        monkeypatch.setattr(processing, "original_file", read_while_the_other_finishes)
        processing.process_deliveries([delivery.pk], NOW)

        assert Delivery.objects.get().new_readings == len(versions()) == 5

    def test_is_kept_byte_for_byte_even_if_it_is_rejected(self, world):
        delivery = ingest(b"\x00\x01 no format")

        assert delivery.state == "rejected"
        assert original_file(delivery).data == b"\x00\x01 no format"

    def test_stores_nothing_while_a_part_of_it_waits(self, world):
        other = readings_file(HOUR, meter="1ABC0099999999", name="other.xml")

        delivery = ingest(write_zip([readings_file(HOUR), other]))

        assert delivery.state == "waiting"
        assert "Meter 1ABC0099999999 is not installed" in report(delivery)
        assert not DayOfReadings.objects.exists()

    def test_leaves_no_master_data_behind_if_it_cannot_be_stored(self, db):
        in_varh = edited(readings_file(HOUR, name="b.xml"), b"uom>72", b"uom>73")

        delivery = ingest(write_zip([readings_file(HOUR), in_varh]), create=True)

        assert delivery.state == "rejected"
        assert not models.UsagePoint.objects.exists()

    def test_waits_for_a_usage_point_of_its_own_service_kind(self, world):
        delivery = ingest(edited(readings_file(HOUR), b"kind>0", b"kind>1"))

        assert delivery.state == "waiting"
        assert "service kind 0, but the file says 1" in report(delivery)

    @pytest.mark.parametrize(
        ("kind", "obis", "uom", "unit"),
        [
            (1, "0700030000ff", 42, "m³"),
            (2, "0800010000ff", 134, "l"),
            (5, "0600010000ff", 31, "J"),
        ],
    )
    def test_of_another_service_keeps_its_unit(self, db, kind, obis, uom, unit):
        file = edited(readings_file(HOUR), b"kind>0", b"kind>%d" % kind)
        file = edited(edited(file, b"0100010800ff", obis.encode()), b"uom>72", b"uom>%d" % uom)

        ingest(file, create=True)

        (series,) = lists()
        assert (series.unit.symbol, series.total) == (unit, 40)
        assert models.UsagePoint.objects.get().service == kind

    def test_reports_a_taf_that_is_not_the_contracts(self, world):
        profile = b"<AnalysisProfile><tariffUseCase>1</tariffUseCase></AnalysisProfile>"

        delivery = ingest(edited(readings_file(HOUR), b"</UsagePoint>", profile + b"</UsagePoint>"))

        assert delivery.state == "stored"
        assert "runs TAF 1, but the contract says TAF 7" in report(delivery)

    def test_passes_the_gateways_firmware_on_for_its_own_period(self, world):
        firmware = b"</smgwId><FirmwareVersion>4.2</FirmwareVersion>"
        ingest(edited(readings_file(HOUR), b"</smgwId>", firmware))
        access = Access(OPERATOR, world.usage_point.pk)
        bare = Metering(gateway_id=GATEWAY)
        headers, next_day = Headers([world.usage_point.pk]), days("2025-01-07", "2025-01-07")

        assert headers.added_to(bare, access, DAY).firmware_version == "4.2"
        assert headers.added_to(bare, access, next_day).firmware_version == ""


class TestABatchOfDeliveries:
    def receive(self, files):
        return [receive_delivery(f, sender=None, actor="test", now=NOW)[0].pk for f in files]

    def test_takes_no_more_queries_than_one(self, db):
        homes = [Household(number=number) for number in range(1, 7)]
        for home in homes:
            install(home, f"HOUSE{home.number}")
            ingest(cosem_delivery(home, days("2025-01-05", "2025-01-05"), signed=False))
        ids = self.receive(NamedFile("day", cosem_delivery(h, DAY, signed=False)) for h in homes)
        counts = []

        for batch in (ids[:1], ids[1:]):
            with CaptureQueriesContext(connection) as queries:
                processing.process_deliveries(batch, NOW)
            counts.append(len(queries))

        assert counts[0] == counts[1]
        assert {d.new_readings for d in Delivery.objects.filter(pk__in=ids)} == {96}

    def test_stores_the_good_ones_and_nothing_of_the_others(self, world):
        later = readings_file(days("2025-01-09", "2025-01-09"))
        files = [
            readings_file(HOUR),
            NamedFile("noise", b"no format"),
            readings_file(DAY, meter="1ABC0099999999"),
            later._replace(data=later.data.replace(b"uom>72", b"uom>73")),
            readings_file(HOUR, offset=3),
        ]
        ids = self.receive(files)

        again_at = processing.process_deliveries(ids, NOW)

        states = list(Delivery.objects.order_by("pk").values_list("state", "conflicts"))
        assert states == [
            ("stored", 0),
            ("rejected", 0),
            ("waiting", 0),
            ("rejected", 0),
            ("stored", 5),
        ]
        assert list(again_at) == [ids[2]]
        assert set(versions().source.tolist()) == {ids[0], ids[4]}


class TestAFileThatNamesOnlyAMeter:
    FILE = cosem_delivery(HOUSEHOLD, HOUR, signed=False)

    def test_waits_until_the_meter_is_installed(self, world):
        delivery = ingest(self.FILE)
        assert delivery.state == "waiting"

        point = install(HOUSEHOLD, "HOUSE")
        world.work()

        assert len(quantities(point)) == 5
        assert not Wait.objects.exists()

    def test_leaves_each_reading_where_the_meter_then_hung(self, db):
        moved_at = HOUR.start + 1800
        before = install(HOUSEHOLD, "A", Period(JANUARY.start, moved_at))
        after = install(HOUSEHOLD, "B", Period(moved_at, JANUARY.end))

        ingest(self.FILE)

        assert list(quantities(before)) == [HOUR.start, HOUR.start + 900, moved_at]
        assert list(quantities(after)) == [moved_at, moved_at + 900, HOUR.end]

    def test_is_not_guessed_between_two_usage_points(self, db):
        install(HOUSEHOLD, "A")
        install(HOUSEHOLD, "B")

        assert "Name one with --usage-point" in report(ingest(self.FILE))
        assert ingest(self.FILE, usage_point="b").state == "stored"

    def test_finds_the_placeholder_that_an_earlier_file_made(self, db):
        ingest(self.FILE, create=True)
        ingest(cosem_delivery(HOUSEHOLD, Period(DAY.end, DAY.end + 900), signed=False), create=True)
        ingest(cosem_delivery(Household(number=8), HOUR, signed=False), create=True)

        assert [len(series.readings) for series in lists()] == [7, 5]
        assert models.Contract.objects.values("customer").distinct().count() == 2


class TestATable:
    OPTIONS = {"unit": "kWh", "stamp": "start", "column": "2"}

    def test_says_which_option_it_needs(self, world):
        delivery = ingest(TABLE, **self.OPTIONS)

        assert delivery.state == "rejected"
        assert "--usage-point" in report(delivery)

    def test_is_read_with_the_same_options_after_waiting(self, world):
        options = self.OPTIONS | {"column": "3", "unit": "kW", "zone": "UTC"}
        ingest(TABLE, usage_point="LATER", **options)

        point = models.UsagePoint.objects.create(identifier="later")
        master_data_changed(point, now=NOW)
        world.work()

        assert quantities(point) == {HOUR.end + n * 900: 62.5 for n in range(4)}

    def test_can_be_delivered_once_for_each_column(self, world):
        ingest(TABLE, usage_point=USAGE_POINT, **self.OPTIONS)
        ingest(
            TABLE, usage_point=USAGE_POINT, **self.OPTIONS | {"column": "3", "obis": "1-0:2.29.0"}
        )

        assert [series.total for series in lists()] == [6000, 1000]

    def test_never_shares_a_placeholder_with_another(self, db):
        ingest(TABLE, create=True, **self.OPTIONS)
        ingest(TABLE.replace("1,5", "2,5"), create=True, **self.OPTIONS)

        assert [series.total for series in lists()] == [6000, 10_000]
        assert models.Customer.objects.filter(name__startswith="unknown").count() == 2

    def test_gets_no_placeholder_where_a_real_contract_holds(self, world):
        ingest(TABLE, create=True, usage_point=USAGE_POINT, **self.OPTIONS)

        assert list(models.Contract.objects.all()) == [world.contract]


class TestCreating:
    def test_widens_the_master_data_for_a_later_file(self, db):
        ingest(readings_file(DAY), create=True)
        ingest(readings_file(days("2025-01-02", "2025-01-02")), create=True)

        assert models.Contract.objects.get().period == days("2025-01-02", "2025-01-06")
        assert models.MeterInstallation.objects.get().meter.identifier == METER

    def test_never_reaches_over_another_customers_contract(self, db):
        for day, customer in (("2025-01-01", "A"), ("2025-01-02", "B"), ("2025-01-03", "A")):
            ingest(readings_file(days(day, day)), create=True, customer=customer)

        contracts = models.Contract.objects.order_by("starts_at")
        assert [(c.customer_number, c.period.seconds) for c in contracts] == [
            (number, 86_400) for number in "ABA"
        ]

    def test_takes_unknown_for_no_name(self, db):
        for meter in ("1ABC0000000001", "1ABC0000000002"):
            file = edited(readings_file(HOUR, meter=meter), USAGE_POINT.encode(), b"unknown")
            ingest(file, create=True)

        assert models.UsagePoint.objects.count() == 2

    def test_refuses_one_name_for_several_usage_points(self, db):
        other = edited(readings_file(HOUR, name="b.xml"), USAGE_POINT.encode(), b"OTHER")

        delivery = ingest(write_zip([readings_file(HOUR), other]), create=True, usage_point="ONE")

        assert "names 2 usage points" in report(delivery)


class TestAnEnvelope:
    def test_that_was_tampered_with_is_held_until_released(self, world):
        point = install(HOUSEHOLD, "HOUSE")
        sealed = NamedFile("sealed", cms_delivery(HOUSEHOLD, HOUR, signed=False))
        delivery = ingest(edited(sealed, b"UTF-8", b"utf-8"))
        assert (delivery.state, quantities(point)) == ("held", {})

        processing.release(delivery, actor="clerk", now=NOW)
        world.work()

        assert len(quantities(point)) == 5
        assert "released it despite its envelope" in report(delivery)

    def test_waits_for_the_key_that_opens_it(self, world):
        point, identity = install(HOUSEHOLD, "HOUSE"), HOUSEHOLD.pki.operator_encryption()
        sealed = cms_delivery(HOUSEHOLD, HOUR, signed=False, recipient=identity.certificate)
        assert ingest(sealed).state == "waiting"

        key = {"key": identity.key_pem, "certificate": identity.certificate}
        add_operator_key(**key, purpose=Purpose.DECRYPTION, actor="test", now=NOW)
        world.work(NOW + timedelta(seconds=1))

        assert len(quantities(point)) == 5


class TestASignedReading:
    def test_is_not_taken_for_a_repeat_of_one_with_a_false_signature(self, db):
        genuine = NamedFile("file", ar2418_delivery(HOUSEHOLD, HOUR))
        signature = HOUSEHOLD.metering(HOUR).series[0].readings.detail(Detail.SIGNATURE)[0]
        ingest(edited(genuine, signature[:8].hex().encode(), b"00" * 8), create=True)

        assert ingest(genuine).new_readings == 1
        (series,) = lists(with_details=True)
        assert series.readings.detail(Detail.SIGNATURE)[0] == signature
