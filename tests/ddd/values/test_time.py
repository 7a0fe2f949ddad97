from datetime import date, datetime

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from ddd.values import grid
from ddd.values.clock import BERLIN, DAY, format_local, format_utc, parse_instant, wall_clock
from ddd.values.periods import Period, union

periods = st.builds(lambda a, n: Period(a, a + n), st.integers(0, 30), st.integers(1, 15))


def seconds_in(*parts):
    return sorted(second for part in parts for second in range(part.start, part.end))


class TestParseInstant:
    @pytest.mark.parametrize(
        ("text", "utc"),
        [
            ("2025-07-01", "2025-06-30T22:00:00Z"),
            ("2025-01-01 06:00", "2025-01-01T05:00:00Z"),
            ("2025-10-26T02:30:00+01:00", "2025-10-26T01:30:00Z"),
            ("2025-10-26T24:00:00", "2025-10-26T23:00:00Z"),
        ],
    )
    def test_takes_local_time_unless_there_is_an_offset(self, text, utc):
        assert format_utc(parse_instant(text)) == utc

    @pytest.mark.parametrize(
        ("text", "cause"),
        [
            ("2025-03-30T02:30", "ambiguous"),
            ("2025-10-26T02:30", "ambiguous"),
            ("1969-12-31", "outside the years"),
            ("9999-12-31T24:00Z", "outside the years"),
            ("2025-01-01T24:15", "hour"),
        ],
    )
    def test_refuses_what_names_no_single_instant(self, text, cause):
        with pytest.raises(ValueError, match=cause):
            parse_instant(text)


class TestWallClock:
    @given(st.lists(st.integers(0, 2**31), max_size=5))
    def test_agrees_with_zoneinfo(self, instants):
        instants += [1_743_296_399, 1_743_296_400, 1_761_440_399, 1_761_440_400]  # 2025's changes
        offsets = [datetime.fromtimestamp(t, BERLIN).utcoffset().seconds for t in instants]

        assert (wall_clock(np.array(instants)) - instants).tolist() == offsets

    def test_is_shown_with_its_offset(self):
        assert format_local(1_761_440_400) == "2025-10-26 02:00+01:00"


class TestPeriod:
    @pytest.mark.parametrize(
        ("day", "count"),
        [(date(2025, 3, 30), 92), (date(2024, 2, 29), 96), (date(2025, 10, 26), 100)],
    )
    def test_of_a_day_has_its_own_number_of_quarter_hours(self, day, count):
        period = Period.of_days(day, day)

        assert (period.seconds / 900, period.days()) == (count, [day])

    def test_touches_whole_local_months(self):
        months = Period.of_days(date(2023, 12, 31), date(2024, 2, 1)).months()

        assert [str(month.last_day) for month in months] == [
            "2023-12-31",
            "2024-01-31",
            "2024-02-29",
        ]

    def test_cannot_be_empty(self):
        with pytest.raises(ValueError, match="must end after"):
            Period(5, 5)

    @given(periods, st.lists(periods, max_size=4))
    def test_splits_as_its_set_of_seconds_does(self, period, others):
        own, covered = set(seconds_in(period)), set(seconds_in(*others))

        assert seconds_in(*union(others)) == sorted(covered)
        assert seconds_in(*period.within(others)) == sorted(own & covered)
        assert seconds_in(*period.without(others)) == sorted(own - covered)
        assert seconds_in(*period.cut_at(other.start for other in others)) == sorted(own)


class TestGrid:
    @pytest.mark.parametrize(
        ("spacings", "period"),
        [
            ([903, 897, 1800, 900], 900),
            ([2700, 2700], 2700),
            ([DAY - 3600], DAY),
            ([31 * DAY, 28 * DAY, 31 * DAY - 3600], grid.MONTH),
            ([1234], None),
            ([], None),
        ],
    )
    def test_has_the_commonest_spacing_as_its_period(self, spacings, period):
        assert grid.infer_period(np.cumsum([0, *spacings])) == period

    def test_of_days_lies_at_local_midnight(self):
        midnight = parse_instant("2025-07-01")

        snapped = grid.snap(midnight + np.array([-60, 60, 7200]), DAY)

        assert (snapped - midnight).tolist() == [0, 0, 7200]

    def test_has_no_gap_in_a_long_day(self):
        assert grid.is_gap(np.array([DAY + 3600, 2 * DAY]), DAY).tolist() == [False, True]
