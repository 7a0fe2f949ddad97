from dataclasses import replace

from billing.engine.gateway import counting_registers, read_gateway_registers
from ddd.values.clock import DAY
from ddd.values.obis import Obis
from ddd.values.series import Origin
from tests.support.tariffs import figures, meter, said, span

PERIOD = span("2025-01-06", "2025-01-07")


def register(number, advances, *, start="2025-01-06", profile="taf2", **fields):
    obis = f"1-0:1.8.{number}"
    name = f"{Obis.parse(obis).hex}.{profile}.sm"
    return meter(
        start, advances, step=DAY, obis=obis, origin=Origin.DERIVED, logical_name=name, **fields
    )


class TestGatewayRegisters:
    def test_never_reset_so_a_quantity_is_a_difference(self):
        result = read_gateway_registers([register(1, [7, 500]), register(2, [20, 500])], PERIOD)
        assert figures(result) == {"1.8.0": 27, "1.8.1": 7, "1.8.2": 20, "1.8.63": 0}

    def test_with_a_lone_reading_give_the_total_since_the_tariff_began(self):
        result = read_gateway_registers([register(1, [], start="2025-01-07", first=345)], PERIOD)
        assert figures(result)["1.8.1"] == 345
        assert "total since the tariff began" in said(result)

    def test_warn_if_they_do_not_add_up(self):
        result = read_gateway_registers([register(0, [9]), register(1, [7])], PERIOD)
        assert "do not add up to 1-0:1.8.0" in said(result)

    def test_of_several_profiles_are_not_added(self):
        lists = [register(1, [7], profile="old"), register(1, [8], profile="new")]
        assert figures(read_gateway_registers(lists, PERIOD, tariff_name="OLD"))["1.8.1"] == 7

    def test_need_a_valid_reading_after_the_start(self):
        result = read_gateway_registers([register(1, [7], status={1: 3})], PERIOD)
        assert "no valid reading" in str(result.faults[0])


class TestCountingRegisters:
    def test_are_those_of_one_profile_under_the_codes_in_their_names(self):
        mislabelled = replace(register(2, [8]), obis=Obis.parse("1-0:1.8.1"))
        lists = [register(1, [7]), mislabelled, register(1, [9], profile="other")]
        assert {str(s.obis): s.total for s in counting_registers(lists)} == {
            "1-0:1.8.1": 7,
            "1-0:1.8.2": 8,
        }
