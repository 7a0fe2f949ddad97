import csv
import io
from decimal import Decimal

import openpyxl
import pytest
from django.urls import reverse

from billing.documents.models import Version
from billing.documents.storage import stream_member
from ddd.formats import ar2418
from ddd.values.series import Origin
from tests.support.api import Program
from tests.support.customer import assign, deliver
from tests.support.pricing import span
from tests.support.world import JANUARY, days, midnight

OCTOBER = days("2025-10-01", "2025-10-31")
GAP = span("2025-10-09 21:00", "2025-10-10 01:00")
# 640 Wh a day in HT and 320 in NT; the long day has 40 more in NT. The gap takes an hour of HT
# and three of NT to the error register.
HT, NT, ERROR = 31 * 640 - 40, 31 * 320 + 40 - 120, 160
EXPECTED = [HT, NT, ERROR, HT + NT + ERROR]


def watt_hours(kilowatt_hours):
    return int(Decimal(str(kilowatt_hours).replace(",", ".")) * 1000)


def sums(rows):
    return [sum(watt_hours(cell or 0) for cell in column) for column in zip(*rows, strict=True)]


class TestAMonthWithAClockChangeAndAGap:
    def test_is_the_same_in_chart_table_exports_api_and_document(self, world, client, visit):
        assign()
        deliver(OCTOBER, gap=GAP)
        world.work(midnight("2025-11-05"))
        version = Version.objects.get(starts_at=OCTOBER.starts_at)
        xml = b"".join(stream_member(version.editions.get(), version.name))
        lists = [s for s in ar2418.read(xml)[0][0].series if s.origin is not Origin.ORIGINAL]
        registers = {series.obis.register: series.total for series in lists}
        assert [registers[number] for number in (1, 2, 63, 0)] == EXPECTED

        api, usage = Program(world.users["tenant"]), f"contracts/{world.contract.pk}/usage"
        codes = [f"1-0:1.8.{number}" for number in (1, 2, 63)]
        for resolution in ("quarter-hour", "hour", "day", "week", "month", "year"):
            chart = visit("/consumption/", resolution=resolution).chart
            assert [sum(filter(None, series["values"])) for series in chart["series"]] == EXPECTED
            text = client.get("/consumption.csv", {"resolution": resolution}).content.decode()
            _heading, *rows = csv.reader(io.StringIO(text), delimiter=";")
            assert sums(row[3:7] for row in rows) == EXPECTED
            steps = api.all(usage, resolution=resolution, from_="2025-10-01", limit=500)
            rows = [[*map((s["registers"] or {}).get, codes), s["quantity"]] for s in steps]
            assert [sum(map(int, filter(None, c))) for c in zip(*rows, strict=True)] == EXPECTED

        *rows, footer = visit("/consumption/", view="table").rows
        assert sums(row[1:] for row in rows) == sums([footer[1:]]) == EXPECTED
        book = openpyxl.load_workbook(io.BytesIO(client.get("/consumption.xlsx").content))
        assert (
            sums(row[3:7] for row in book.active.iter_rows(min_row=2, values_only=True)) == EXPECTED
        )


class TestTheConsumptionPage:
    def test_shows_a_gap_as_no_value_and_says_where_its_energy_went(self, visit):
        deliver(days("2025-10-09", "2025-10-09"), gap=span("2025-10-09 01:00", "2025-10-09 01:30"))

        rows = visit("/consumption/", span="day", view="table").rows

        assert rows[3:6] == [
            ["9 Oct 2025, 00:45–01:00", "0.010"],
            ["9 Oct 2025, 01:00–01:15 No value", "–"],
            [
                "9 Oct 2025, 01:15–01:30 Includes all since 9 Oct 2025, 01:00 · Across a gap",
                "0.020",
            ],
        ]

    def test_tells_the_repeated_hours_apart(self, visit):
        deliver(days("2025-10-26", "2025-10-26"))

        rows = visit("/consumption/", span="day", view="table", resolution="hour").rows

        assert [row[0][-4:].strip() for row in rows[1:5]] == ["2:00", "MESZ", "MEZ", "4:00"]

    def test_shows_mean_power_for_one_stage(self, visit):
        assign()
        deliver(days("2025-01-01", "2025-01-02"))

        page = visit("/consumption/", view="table", measure="power", stage=2)

        assert [row[1:] for row in page.rows] == [["0.040"], ["0.040"]]
        assert "Your selection 0.64 kWh" in page.text

    def test_sets_a_day_against_the_one_before(self, visit):
        deliver(days("2025-01-01", "2025-01-02"))

        chart = visit("/consumption/", span="day", compare="before").chart

        assert chart["compared"]["values"] == [10] * 96

    def test_leaves_the_hours_of_a_gap_blank_in_the_heat_map(self, visit):
        deliver(days("2025-01-01", "2025-01-02"), gap=span("2025-01-01 03:00", "2025-01-01 06:00"))

        paths = visit("/consumption/", view="heat").tree.xpath("//figure//path/@d")

        assert "".join(paths).count("M") == 48 - 3

    def test_counts_tiers_from_the_start_whichever_day_is_shown(self, visit):
        assign("name: Tiers\nstages: [First, More]\ntiers: [{stage: More, above: 1.2 kWh}]")
        deliver(days("2025-01-01", "2025-01-02"))

        assert visit("/consumption/", span="day", view="table").rows[-1][1:3] == ["0.240", "0.720"]

    def test_counts_tiers_from_their_last_reset(self, visit):
        assign("name: T\nstages: [A, B]\ntiers: [{stage: B, above: 1.2 kWh}]\nresets: monthly")
        deliver(days("2025-01-30", "2025-02-02"))

        assert visit("/consumption/", span="day", view="table").rows[-1][1:3] == ["0.240", "0.720"]

    def test_shows_gas_in_cubic_metres(self, world, visit):
        world.usage_point.service = 1
        world.usage_point.save()
        changes = {
            "0100010800ff": "0700030000ff",
            "uom>72": "uom>42",
            "kind>0": "kind>1",
            "Multiplier>0": "Multiplier>-3",
        }

        def as_gas(text):
            for old, new in changes.items():
                text = text.replace(old, new)
            return text

        deliver(days("2025-01-01", "2025-01-02"), edit=as_gas)

        assert "Total 1.92 m³" in visit("/consumption/").text
        assert "Gas in January 2025" in visit("/overview/").text

    @pytest.mark.parametrize(
        ("query", "problem"),
        [
            ({"date": "9999-12-31"}, "Choose a day in this century."),
            ({"date": "2025-01-02", "until": "2025-01-01"}, "The last day lies before the first."),
            ({"date": "2001-01-01", "until": "2025-01-01"}, "Choose ten years at most."),
            ({"quantity": "1-0:2.8.0"}, "Select a valid choice."),
        ],
    )
    def test_says_what_is_wrong_with_a_choice(self, client, visit, query, problem):
        deliver(days("2025-01-01", "2025-01-02"))

        assert problem in visit("/consumption/", **query).text
        assert client.get("/consumption.csv", query).status_code == 400


class TestAfterAMove:
    def test_each_tenant_sees_only_their_own_days(self, world, client, visit):
        deliver(JANUARY)
        theirs = world.move("2025-01-21")

        assert visit("/consumption/", view="table").rows[-1][1] == "19.200"
        assert "No values" in visit("/readings/", date="2025-01-25").text
        assert "21 Jan 2025, 00:00" in visit("/overview/").text
        for route in ("overview", "consumption", "readings", "tariff", "log", "document-request"):
            assert client.get(reverse(route), {"contract": theirs.pk}).status_code == 404
        client.force_login(world.users["next"])
        assert visit("/consumption/", view="table").rows[-1][1] == "10.560"
