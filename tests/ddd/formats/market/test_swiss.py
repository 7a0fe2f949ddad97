from datetime import timedelta
from itertools import permutations

import pytest

from ddd.values.messages import InputError
from ddd.values.series import merge
from ddd.values.units import Unit
from tests.support.market_files import (
    ESL,
    MIDNIGHT,
    QUARTER,
    SWISS_POINT,
    all_series,
    intervals,
    read,
    read_series,
    sdat,
    sdat_block,
    warnings_of,
)
from tests.support.mutation import assert_survives_mutation

GOOD = sdat(sdat_block(["0.045", "1.200"]))


class TestSdat:
    def test_positions_count_from_the_start_of_the_period(self):
        assert intervals(read_series(GOOD)) == [(MIDNIGHT, 15, 45), (MIDNIGHT + QUARTER, 15, 1200)]
        assert read(GOOD).meterings[0].usage_point_id == SWISS_POINT

    def test_direction_and_product_give_the_obis_code(self):
        blocks = [sdat_block(["1"], point="Production"), sdat_block(["1"], product="8716867000047")]

        found = [(str(s.obis), s.unit) for s in all_series(read(sdat(*blocks)))]

        assert found == [("1-0:2.29.0", Unit.WATT_HOUR), ("1-0:3.29.0", Unit.VAR_HOUR)]

    def test_a_communitys_shares_do_not_double_the_energy(self):
        shares = [sdat_block(["1"], product=code) for code in ("2404050010123", "2404050010124")]

        lists = merge(all_series(read(sdat(sdat_block(["2"]), *shares))))

        assert [(s.obis.is_electricity, s.total) for s in lists] == [
            (True, 2000),
            (False, 1000),
            (False, 1000),
        ]

    def test_temporary_zeros_are_placeholders_only_on_a_day_that_has_nothing_else(self):
        block = sdat_block(
            ["0", "0.5", "0", "0"], condition="21", start=MIDNIGHT - timedelta(minutes=30)
        )

        assert read_series(sdat(block)).readings.is_valid.tolist() == [True, True, False, False]

    @pytest.mark.parametrize("temporary", ["0", "9"])
    def test_a_later_temporary_value_displaces_nothing(self, temporary):
        later = sdat(sdat_block([temporary] * 2, condition="21"), created="2026-02-01T00:00:00Z")

        for order in permutations([read_series(GOOD), read_series(later)]):
            assert merge(order)[0].total == 1245

    def test_missing_positions_are_reported(self):
        assert "has 4 intervals, but the file has values for 2" in warnings_of(
            GOOD.replace("23:30", "23:00").replace(
                "<EndDateTime>2026-01-14T23", "<EndDateTime>2026-01-15T00"
            )
        )

    @pytest.mark.parametrize(
        ("old", "new", "cause"),
        [
            ("1.200", "NaN", "line 11: <Volume> holds 'NaN'"),
            ("<Sequence>2", "<Sequence>3", "from 1 to 2"),
            ("<Status>9", "<Status>1", "9 for an original"),
            ("KWH", "XYZ", "unit 'XYZ'"),
        ],
    )
    def test_an_error_names_the_cause(self, old, new, cause):
        with pytest.raises(InputError, match=cause):
            read(GOOD.replace(old, new))

    def test_damage_ends_in_a_result_or_our_error(self):
        assert_survives_mutation(read, GOOD.encode(), count=500)


class TestEsl:
    def test_readings_are_in_order_and_at_local_midnight(self):
        energy, reactive, peak = all_series(read(ESL))

        assert (energy.meter_id, energy.total) == ("77", 50_250)
        assert intervals(energy)[-1] == (MIDNIGHT.replace(day=31), 0, 150_250)
        assert (reactive.unit, peak.unit) == (Unit.VAR_HOUR, Unit.WATT)

    def test_warns_that_the_transformer_factor_is_missing(self):
        assert "transformer factor" in warnings_of(ESL)

    def test_damage_ends_in_a_result_or_our_error(self):
        assert_survives_mutation(read, ESL.encode(), count=500)
