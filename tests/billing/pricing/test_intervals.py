"""The meter counts 250 Wh in each quarter hour. Costs are in thousandths of a cent."""

import pytest

from billing.engine.registers import Phase
from billing.pricing.intervals import costs_of
from billing.usage.usage import compute_usage
from ddd.values.obis import FEED_IN, IMPORT
from tests.support.pricing import HT_NT, meter, price_series, span, statement, tariff

DAY = span("2025-01-06", "2025-01-07")
SPOT = price_series(DAY.start, [100, -40, *[60] * 22])


def costs(priced, series=None, *, period=DAY, prices=None):
    series, phases = series or meter(period), [Phase(period, priced)]
    usage = compute_usage([series], phases, series.obis)
    given = {"quantity": series.obis, "unit": usage.unit, "phases": phases, "series": prices}
    found = costs_of(usage.advances, **given, exponent=-5)
    return None if found is None else found.tolist()


class TestTheCostOfAnInterval:
    def test_has_its_stage_the_components_and_vat_but_no_base_price(self):
        prices = "vat: 19 %\nbase: 1 EUR/day\nenergy: {HT: 30 ct/kWh, NT: 20 ct/kWh}\n"
        priced = tariff(prices + "components: {tax: 2 ct/kWh}", HT_NT)

        night, day = 6545, 9520  # 0.25 × 22 × 1.19 and 0.25 × 32 × 1.19
        assert costs(priced) == [night] * 24 + [day] * 64 + [night] * 8

    def test_follows_the_spot_price_below_zero(self):
        found = costs(tariff("vat: 0\nenergy: spot hourly"), prices=SPOT)

        assert found[:9] == [2500] * 4 + [-1000] * 4 + [1500]

    def test_across_a_gap_is_at_the_mean_price(self):
        series = meter(DAY, without=span("2025-01-06T00:00", "2025-01-06T02:00"))

        assert costs(tariff("vat: 0\nenergy: spot hourly"), series, prices=SPOT)[0] == 6000

    def test_across_a_change_of_price_is_divided_by_time(self):
        period = span("2025-01-06", "2025-01-08")
        priced = tariff("vat: 0\nenergy: 20 ct/kWh\nchanges: {2025-01-07: {energy: 40 ct/kWh}}")
        series = meter(period, without=span("2025-01-06T23:00", "2025-01-07T03:00"))

        assert costs(priced, series, period=period)[92] == 20_000 + 3 * 40_000

    def test_of_feed_in_is_negative(self):
        priced = tariff("vat: 19 %\nenergy: 30 ct/kWh\nfeed_in: 8 ct/kWh")

        assert set(costs(priced, meter(DAY, obis=FEED_IN))) == {-2000}

    def test_adds_up_to_the_bill_under_a_grid_schedule(self):
        schedule = 'grid_schedule: {times: {HT: "17:00-21:00", ST: otherwise}}\n'
        fee = "grid_fee: {HT: 12 ct/kWh, ST: 7 ct/kWh}"
        priced = tariff(f"vat: 0\nenergy: 20 ct/kWh\n{schedule}{fee}")

        assert sum(costs(priced)) == statement(priced, DAY).total * 100_000 == 668_000

    @pytest.mark.parametrize(
        ("prices", "obis", "series"),
        [
            ("vat: 0\nenergy: spot hourly", IMPORT, None),
            ("vat: 0\nenergy: spot hourly", IMPORT, price_series(DAY.start, [50] * 23)),
            ("vat: 0\nenergy: 30 ct/kWh", FEED_IN, None),
        ],
    )
    def test_is_unknown_and_never_zero_without_a_price(self, prices, obis, series):
        assert costs(tariff(prices), meter(DAY, obis=obis), prices=series) is None
