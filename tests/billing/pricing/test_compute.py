"""Unless a test says otherwise, the meter counts 1 kWh an hour."""

from dataclasses import replace
from decimal import Decimal
from fractions import Fraction
from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from billing.engine.registers import Phase
from billing.pricing.exact import dot, rounded
from ddd.values.messages import InputError
from ddd.values.obis import FEED_IN, Obis
from ddd.values.periods import Period
from ddd.values.series import Origin
from ddd.values.units import Unit
from tests.support.pricing import HT_NT, lines, meter, price_series, span, statement, tariff

DAY = span("2025-01-15", "2025-01-16")
BY_STAGE = "vat: 19 %\nenergy: {HT: 30 ct/kWh, NT: 20 ct/kWh}"
OVER_THE_SWITCH = span("2025-01-15T05:00", "2025-01-15T07:00")


class TestEnergy:
    def test_prices_each_stage_and_adds_vat_to_the_sum(self):
        bill = statement(tariff(BY_STAGE, HT_NT), DAY)

        assert lines(bill) == [("energy HT", "4.80"), ("energy NT", "1.60")]
        assert list(map(str, (bill.net, bill.vat, bill.total))) == ["6.40", "1.22", "7.62"]

    def test_prices_register_63_at_the_cheapest_stage(self):
        bill = statement(tariff(BY_STAGE, HT_NT), DAY, meter(DAY, without=OVER_THE_SWITCH))

        assert lines(bill) == [
            ("energy HT", "4.50"),
            ("energy NT", "1.40"),
            ("energy unassigned", "0.40"),
        ]

    def test_prices_register_63_as_the_tariff_says(self):
        prices = "vat: 0\nenergy: {HT: 30 ct/kWh, NT: 20 ct/kWh, unassigned: 25 ct/kWh}"
        bill = statement(tariff(prices, HT_NT), DAY, meter(DAY, without=OVER_THE_SWITCH))

        assert lines(bill)[-1] == ("energy unassigned", "0.50")

    def test_prices_components_on_the_total_with_register_63(self):
        prices = BY_STAGE + "\ncomponents: {tax: 2.05 ct/kWh, levy: 2.77 EUR/MWh}"
        bill = statement(tariff(prices, HT_NT), DAY, meter(DAY, without=OVER_THE_SWITCH))

        assert lines(bill)[-2:] == [("levy", "0.07"), ("tax", "0.49")]

    def test_credits_feed_in_without_vat(self):
        priced = tariff("vat: 19 %\nenergy: 30 ct/kWh\nfeed_in: 8.03 ct/kWh")
        bill = statement(priced, DAY, meter(DAY), meter(DAY, 500, obis=FEED_IN))

        assert lines(bill) == [("energy", "7.20"), ("feed-in", "-3.85")]
        assert (bill.vat, bill.total) == (Decimal("1.37"), Decimal("4.72"))

    def test_prices_reactive_energy_by_its_register(self):
        priced = tariff("vat: 0\ncomponents: {reactive: {5.8.0: 1.5 ct/kvarh}}")
        reactive = meter(DAY, obis=Obis.parse("1-0:5.8.0"), unit=Unit.VAR_HOUR)

        assert lines(statement(priced, DAY, meter(DAY), reactive)) == [("reactive", "0.36")]

    def test_prices_the_two_registers_of_a_two_rate_meter_with_its_factor(self):
        priced = tariff(
            BY_STAGE + "\ncomponents: {tax: 1 ct/kWh}",
            HT_NT + "\ntransformer_factors: {1ABC0012345678: 3}",
        )
        high, low = (Obis.parse(f"1-1:1.8.{n}") for n in (1, 2))

        bill = statement(priced, DAY, meter(DAY, obis=high), meter(DAY, 125, obis=low))

        assert lines(bill) == [("energy HT", "21.60"), ("energy NT", "7.20"), ("tax", "1.08")]

    def test_refuses_a_credit_for_which_there_are_no_readings(self):
        with pytest.raises(InputError, match=r"feed-in is for 1-0:2\.8\.0, but the readings"):
            statement(tariff("vat: 0\nfeed_in: 8 ct/kWh"), DAY)

    def test_refuses_a_price_in_another_unit(self):
        with pytest.raises(InputError, match=r"in m³, but 1-0:1\.8\.0 is in Wh"):
            statement(tariff("vat: 0\nenergy: 1 EUR/m3"), DAY)


class TestRounding:
    @pytest.mark.parametrize(
        ("value", "expected"),
        [("0.005", "0.01"), ("0.025", "0.03"), ("-0.025", "-0.03"), ("-0.0049", "0.00")],
    )
    def test_takes_a_half_away_from_zero(self, value, expected):
        assert str(rounded(Decimal(value), Decimal("0.01"))) == expected

    def test_rounds_a_swiss_total_to_five_rappen(self):
        bill = statement(tariff("vat: 8.1 %\nenergy: 27.3 Rp./kWh\nround_total: 0.05"), DAY)

        assert (bill.currency, str(bill.net + bill.vat), str(bill.total)) == ("CHF", "7.08", "7.10")

    def test_bills_whole_kilowatt_hours_if_the_tariff_says_so(self):
        priced = tariff("vat: 0\nenergy: 1 EUR/kWh\nround_energy: kWh")

        assert lines(statement(priced, DAY, meter(DAY, 256))) == [("energy", "25.00")]

    def test_multiplies_beyond_64_bits(self):
        assert dot(np.array([2**62, 2**62]), np.array([4, -1])) == 3 * 2**62


class TestBasePrice:
    @pytest.mark.parametrize(
        ("price", "start", "end", "amount"),
        [
            ("120 EUR/year", "2024-01-01", "2025-01-01", "120.00"),
            ("366 EUR/year", "2024-02-01", "2024-03-01", "29.00"),
            ("3650 EUR/year", "2024-12-31", "2025-01-02", "19.97"),  # 3650/366 + 3650/365
            ("28 EUR/month", "2025-02-15", "2025-04-01", "42.00"),
            ("24 EUR/day", "2025-03-30", "2025-03-31", "24.00"),
            ("24 EUR/day", "2025-10-26", "2025-10-27", "24.00"),
            ("24 EUR/day", "2025-01-01", "2025-01-02T06:00", "30.00"),
        ],
    )
    def test_goes_by_the_local_day(self, price, start, end, amount):
        bill = statement(tariff(f"vat: 0\nbase: {price}"), span(start, end))

        assert lines(bill) == [("base", amount)]


class TestDemand:
    PERIOD = span("2025-01-01", "2025-03-01")

    def peaks(self):
        wh = np.full(self.PERIOD.seconds // 900, 250)
        wh[10], wh[-10] = 2500, 1000  # 10 kW in January, 4 kW in February
        return meter(self.PERIOD, wh)

    def test_is_paid_on_the_maximum_for_the_share_of_the_year(self):
        priced = tariff("vat: 0\ndemand: 365 EUR/kW/year", "maxima: 1")

        assert lines(statement(priced, self.PERIOD, self.peaks())) == [("demand", "590.00")]

    def test_is_paid_on_each_maximum_between_two_resets(self):
        priced = tariff("vat: 0\ndemand: 9 EUR/kW/month", "maxima: 1\nresets: monthly")

        assert lines(statement(priced, self.PERIOD, self.peaks())) == [
            ("demand", "90.00"),
            ("demand", "36.00"),
        ]


class TestChanges:
    PERIOD = span("2025-06-30", "2025-07-02")
    PRICES = "vat: 19 %\nbase: 1 EUR/day\nenergy: 30 ct/kWh\nchanges:\n  2025-07-01: "
    DEARER = PRICES + "{energy: 40 ct/kWh}"
    UNEVEN = np.repeat([250, 500], 96)

    @pytest.mark.parametrize("rest", ["", "taf: 1"])
    def test_splits_only_the_line_that_changes_and_uses_the_reading_there(self, rest):
        bill = statement(tariff(self.DEARER, rest), self.PERIOD, meter(self.PERIOD, self.UNEVEN))

        assert lines(bill) == [("base", "2.00"), ("energy", "7.20"), ("energy", "19.20")]
        assert bill.notes == ()

    def test_divides_by_time_where_no_reading_lies_at_the_change(self):
        ends_only = meter(self.PERIOD, self.UNEVEN, without=self.PERIOD)
        bill = statement(tariff(self.DEARER), self.PERIOD, ends_only)

        assert lines(bill)[1:] == [("energy", "10.80"), ("energy", "14.40")]
        assert "divided by time" in str(bill.notes[0])

    def test_uses_the_reading_of_a_gateways_register_at_the_change(self):
        register = replace(meter(self.PERIOD, self.UNEVEN), origin=Origin.DERIVED)
        bill = statement(tariff(self.DEARER), self.PERIOD, register)

        assert lines(bill)[1:] == [("energy", "7.20"), ("energy", "19.20")]

    def test_adds_each_rate_of_vat_to_its_own_lines(self):
        bill = statement(tariff(self.PRICES + "{vat: 16 %}"), self.PERIOD)

        assert bill.vat_by_percent == {19: Decimal("1.56"), 16: Decimal("1.31")}

    def test_follows_a_change_of_tariff(self):
        first, second = self.PERIOD.cut_at([self.PERIOD.start + 86_400])
        flat = tariff("vat: 19 %\nenergy: 10 ct/kWh")
        phases = [Phase(first, tariff(BY_STAGE, HT_NT)), Phase(second, flat)]

        assert lines(statement(None, self.PERIOD, phases=phases)) == [
            ("energy HT", "4.80"),
            ("energy NT", "1.60"),
            ("energy", "2.40"),
        ]

    def test_never_takes_a_part_without_prices_as_free(self):
        first, second = self.PERIOD.cut_at([self.PERIOD.start + 86_400])
        phases = [Phase(first, tariff(self.DEARER)), Phase(second, None)]

        with pytest.raises(InputError, match="no tariff with prices for 2025-07-01"):
            statement(None, self.PERIOD, phases=phases)


class TestSpot:
    HOURS = span("2025-11-03T10:00", "2025-11-03T12:00")
    HOURLY, QUARTERLY = "vat: 0\nenergy: spot hourly", "vat: 0\nenergy: spot quarter-hourly"
    WH = [100_000, 0, 0, 0, 0, 0, 0, 300_000]

    def bill(self, prices, values, step, **options):
        series = price_series(self.HOURS.start, values, step)
        readings = meter(self.HOURS, self.WH, **options)
        return statement(tariff(prices), self.HOURS, readings, prices=series)

    def test_pays_the_customer_at_a_negative_price(self):
        assert lines(self.bill(self.HOURLY, [90, -50], 3600)) == [("energy", "-6.00")]

    def test_takes_each_quarter_hours_own_price(self):
        bill = self.bill(self.QUARTERLY, [10, 20, 30, 40, 50, 60, 70, 80], 900)

        assert lines(bill) == [("energy", "25.00")]

    def test_takes_the_hours_mean_if_the_tariff_bills_hours(self):
        bill = self.bill(self.HOURLY, [10, 20, 30, 40, 50, 60, 70, 80], 900)

        assert lines(bill) == [("energy", "22.00")]

    def test_warns_of_hourly_means_under_a_quarter_hourly_tariff(self):
        assert "usually means" in str(self.bill(self.QUARTERLY, [90, 50], 3600).notes[0])

    def test_prices_a_gap_at_the_mean_price_of_its_time(self):
        bill = self.bill(self.HOURLY, [90, -50], 3600, without=self.HOURS)

        assert lines(bill) == [("energy", "8.00")]
        assert "400000 Wh were not measured for each price interval" in str(bill.notes[0])

    def test_refuses_a_missing_price_even_where_nothing_was_used(self):
        with pytest.raises(InputError, match=r"no price for 2025-11-03 10:30\+01:00"):
            self.bill(self.QUARTERLY, [1, 1, None, 1, 1, 1, 1, 1], 900)

    def test_refuses_to_do_without_a_series(self):
        with pytest.raises(InputError, match="no price series"):
            statement(tariff(self.HOURLY), self.HOURS)

    def test_refuses_the_prices_of_another_zone(self):
        series = replace(price_series(self.HOURS.start, [1, 1]), zone="AT")

        with pytest.raises(InputError, match="zone AT, but the tariff bills DE-LU"):
            statement(tariff(self.HOURLY), self.HOURS, prices=series)

    @given(
        wh=st.lists(st.integers(0, 10**7), min_size=24, max_size=24),
        cents=st.lists(st.integers(-50_000, 400_000), min_size=8, max_size=8),
        missing=st.sets(st.integers(1, 23)),
    )
    def test_agrees_with_a_minute_by_minute_sum(self, wh, cents, missing):
        """Readings every five minutes, with gaps, across midnight, when VAT changes."""
        period = span("2025-11-02T23:00", "2025-11-03T01:00")
        kept = [n for n in range(25) if n not in missing]
        expected = [Fraction(), Fraction()]
        for first, last in pairwise(kept):
            per_minute = Fraction(sum(wh[first:last]), (last - first) * 5)
            for minute in range(first * 5, last * 5):
                expected[minute // 60] += per_minute * cents[minute // 15] / 10**8
        series = meter(period, wh, step=300)
        prices = price_series(period.start, [Decimal(c) / 100 for c in cents], 900)
        priced = tariff(self.QUARTERLY + "\nchanges: {2025-11-03: {vat: 7 %}}")

        bill = statement(
            priced, period, series.with_readings(series.readings[np.array(kept)]), prices=prices
        )

        for line, exact in zip(bill.lines, expected, strict=True):
            assert abs(Fraction(line.amount) - exact) <= Fraction(1, 200)


class TestGridSchedule:
    PRICES = (
        BY_STAGE
        + """
grid_fee: {HT: 17 ct/kWh, ST: 11 ct/kWh, NT: 4 ct/kWh}
grid_schedule:
  times: {HT: "17:00-22:00", NT: "10:00-14:00", ST: otherwise}"""
    )

    def test_books_the_same_energy_a_second_time(self):
        assert lines(statement(tariff(self.PRICES, HT_NT), DAY))[2:] == [
            ("grid fee HT", "0.85"),
            ("grid fee NT", "0.16"),
            ("grid fee ST", "1.65"),
        ]

    def test_has_its_own_register_63(self):
        series = meter(DAY, without=OVER_THE_SWITCH)
        target = series.readings.target
        noon = Period(DAY.start + 13 * 3600, DAY.start + 15 * 3600)
        series = series.with_readings(
            series.readings[(target <= noon.start) | (target >= noon.end)]
        )

        assert lines(statement(tariff(self.PRICES, HT_NT), DAY, series)) == [
            ("energy HT", "4.50"),
            ("energy NT", "1.40"),
            ("energy unassigned", "0.40"),
            ("grid fee HT", "0.85"),
            ("grid fee NT", "0.12"),
            ("grid fee ST", "1.54"),
            ("grid fee unassigned", "0.08"),
        ]
