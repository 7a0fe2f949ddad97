"""The real price files, against values from separate readers."""

import csv
from datetime import UTC, datetime, timedelta
from decimal import ROUND_HALF_UP, Decimal

import numpy as np
import pytest

from billing.checking.describe import describe
from billing.notations import formats
from billing.pricing.series import PriceSeries
from ddd.values.clock import BERLIN, HOUR
from ddd.values.messages import InputError
from tests.support.pricing import meter, span, statement, tariff
from tests.support.shared import SHARED, needs_shared, shared_file, shared_json

pytestmark = needs_shared

EXPECTED = {k: v for k, v in shared_json("market/expected.json").items() if k.startswith("prices/")}
HOURLY = "market/prices/Gro_handelspreise_202501010000_202603010000_Stunde.csv"
QUARTERLY = "market/prices/Gro_handelspreise_202512010000_202601010000_Viertelstunde.xlsx"


def series_in(path):
    return formats.read_records(PriceSeries, shared_file(path))[0][0]


def cents(amount):
    return amount.quantize(Decimal("0.01"), ROUND_HALF_UP)


class TestRealPriceFiles:
    @pytest.mark.parametrize("path", EXPECTED)
    def test_give_their_expected_values(self, path):
        parts = EXPECTED[path].get("periods", [EXPECTED[path]])
        parts = [part for part in parts if part.get("sequence", "1") == "1"]

        (found,) = describe(shared_file(f"market/{path}"))["series"]

        assert (found["kind"], found["unit"]) == ("price", "EUR/MWh")
        assert found["count"] == sum(part["intervals"] for part in parts)
        assert (found["first"], found["last"]) == (parts[0]["first_start"], parts[-1]["last_end"])
        assert Decimal(found["total"]) == sum(Decimal(part["sum"]) for part in parts)

    def test_give_the_hourly_means_that_smard_publishes(self):
        december = span("2025-12-01", "2026-01-01")

        quarters = series_in(QUARTERLY)

        ours, theirs = (each.on_grid(december, HOUR) for each in (quarters, series_in(HOURLY)))

        is_half_a_cent = quarters.value.reshape(-1, 4).sum(axis=1) % 400 == 200
        assert ours[~is_half_a_cent].tolist() == theirs[~is_half_a_cent].tolist()
        assert set((ours - theirs)[is_half_a_cent].tolist()) == {0, 100}  # SMARD goes either way

    def test_stop_a_bill_for_the_25th_hour_that_awattar_lacks(self):
        prices = series_in("market/prices/awattar_AT_2025-10-26.json")
        day = span("2025-10-26", "2025-10-27")

        with pytest.raises(InputError, match=r"no price for 2025-10-26 23:00\+01:00"):
            statement(tariff("vat: 0\nenergy: spot hourly"), day, prices=prices)


class TestAYearsDynamicBill:
    PRICES = """
        vat: 19 %
        base: 71.88 EUR/year
        energy: spot hourly
        grid_fee: {HT: 17.09 ct/kWh, ST: 11.58 ct/kWh, NT: 4.63 ct/kWh}
        grid_schedule:
          times: {HT: "17:00-22:00", NT: "10:00-14:00", ST: otherwise}
        components: {tax: 2.05 ct/kWh}
    """

    def test_agrees_to_the_cent_with_a_plain_decimal_loop(self):
        year = span("2025-01-01", "2026-01-01")
        wh = np.random.default_rng(1).integers(0, 2000, 35_040)
        with (SHARED / HOURLY).open(encoding="utf-8-sig") as file:
            rows = list(csv.reader(file, delimiter=";"))[1:]
        sums = dict.fromkeys(("energy", "grid fee HT", "grid fee ST", "grid fee NT", "tax"), 0)
        for n, amount in enumerate(wh.tolist()):
            kwh = Decimal(amount) / 1000
            start = datetime(2024, 12, 31, 23, tzinfo=UTC) + timedelta(minutes=15 * n)
            hour = start.astimezone(BERLIN).hour
            stage = "HT" if 17 <= hour < 22 else "NT" if 10 <= hour < 14 else "ST"
            fee = {"HT": "0.1709", "ST": "0.1158", "NT": "0.0463"}[stage]
            sums["energy"] += kwh * Decimal(rows[n // 4][2].replace(",", ".")) / 1000
            sums[f"grid fee {stage}"] += kwh * Decimal(fee)
            sums["tax"] += kwh * Decimal("0.0205")
        expected = {name: cents(amount) for name, amount in sums.items()} | {
            "base": Decimal("71.88")
        }

        bill = statement(tariff(self.PRICES), year, meter(year, wh), prices=series_in(HOURLY))

        assert {line.label: line.amount for line in bill.lines} == expected
        assert bill.total == cents(sum(expected.values()) * Decimal("1.19"))
