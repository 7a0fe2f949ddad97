"""Time programmes. With 1 Wh a quarter hour, a register counts its quarter hours."""

import pytest

from billing.engine.timeline import timeline_of
from ddd.values.clock import DAY, format_local
from ddd.values.messages import InputError
from ddd.values.obis import IMPORT
from ddd.values.periods import Period
from tests.support.tariffs import at, compute, figures, meter, span, steady, tariff

# The day programmes of PTB's guide to CONFER, with its week, year and special days. The guide
# does not print WP2, so here that is TP2 on every day.
CONFER = """
name: CONFER
stages: [T1, T2, T3]
seasons:
  01-01: {T1: "Mo-Fr 06:00-20:00; Sa 06:00-18:00", T2: otherwise}
  06-25: {T1: "06:00-18:00", T2: otherwise}
  08-02: {T1: "Mo-Fr 06:00-20:00; Sa 06:00-18:00", T2: otherwise}
special_days:
  {01-01: T2, 05-03: T2, 12-24: T3, 12-31: T3, 2002-03-23: T2, 2002-05-24: T3, 2002-08-17: T2}
resets: {day: first day, at: "00:00"}
maxima:
  highest: 1
  seasons:
    01-01: {M1: "Mo-Fr 06:00-17:30; Sa 06:00-13:00", M2: otherwise}
    06-25: {M1: "06:00-13:00", M2: otherwise}
    08-02: {M1: "Mo-Fr 06:00-17:30; Sa 06:00-13:00", M2: otherwise}
  special_days:
    {01-01: M2, 05-03: M2, 12-24: M0, 12-31: M0, 2002-03-23: M2, 2002-05-24: M0, 2002-08-17: M2}
  switchings: {day: Mo, at: "18:00", stage: M0}
"""
# Quarter hours in T1, T2 and T3, then the last quarter hour of the day in M1 and in M2.
TP1 = (56, 40, 0, 70, 96)
TP2 = (48, 48, 0, 52, 96)
TP3 = (0, 96, 0, None, 96)
TP4 = (0, 0, 96, None, None)
TP1_WITH_SA2 = (56, 40, 0, 70, 72)


def confer_day(day, model=CONFER):
    period = Period(at(day), at(day) + DAY)
    energy = figures(compute(model, steady(period)))
    # Under a rising load, a maximum is the last quarter hour of its tariff.
    power = figures(compute(model, meter(day, range(1, 97))))
    maxima = (power[code] / 4 if code in power else None for code in ("1.6.1", "1.6.2"))
    return energy["1.8.1"], energy["1.8.2"], energy["1.8.3"], *maxima


class TestTheExamplesOfConfer:
    @pytest.mark.parametrize(
        ("day", "expected"),
        [
            *((f"2002-01-{day:02}", TP1) for day in (8, 9, 10, 11)),
            ("2002-01-12", TP2),
            ("2002-01-13", TP3),
        ],
    )
    def test_the_week_programme_picks_the_day_programme(self, day, expected):
        assert confer_day(day) == expected

    @pytest.mark.parametrize(
        ("day", "expected"),
        [("2002-06-23", TP3), ("2002-06-25", TP2), ("2002-08-01", TP2), ("2002-08-02", TP1)],
    )
    def test_the_year_programme_picks_the_week_programme(self, day, expected):
        assert confer_day(day) == expected

    @pytest.mark.parametrize("year", [2002, 2030])
    def test_a_vt_holds_in_every_year(self, year):
        days = ("01-01", "05-03", "12-24", "12-31")
        assert [confer_day(f"{year}-{day}") for day in days] == [TP3, TP3, TP4, TP4]

    def test_a_vtj_holds_in_its_year_only(self):
        days = ("03-23", "05-24", "08-17")
        assert [confer_day(f"2002-{day}") for day in days] == [TP3, TP4, TP3]
        assert [confer_day(f"2005-{day}") for day in days] == [TP1, TP1, TP1]

    def test_a_vtj_goes_before_a_vt(self):
        model = CONFER.replace("2002-05-24", "2002-05-03")
        assert (confer_day("2002-05-03", model), confer_day("2005-05-03", model)) == (TP4, TP3)

    def test_sa1_cumulates_and_resets_on_the_first_of_the_month(self):
        series = meter("2002-01-31 23:30", [500, 100, 200, 300])

        result = compute(CONFER, series)

        peaks = [(e.power, format_local(e.at)) for e in result.maxima if e.obis.register == 2]
        assert peaks == [(2000, "2002-01-31 23:45+01:00"), (1200, "2002-02-01 00:30+01:00")]
        assert (figures(result)["1.6.2"], figures(result)["1.2.2"]) == (2000, 3200)

    def test_sa2_ends_the_maximum_on_monday_at_18_until_the_next_day(self):
        assert (confer_day("2002-01-14"), confer_day("2002-01-15")) == (TP1_WITH_SA2, TP1)


def two_stages(times="06:00-22:00", more=""):
    return f"name: T\nstages: [A, B]\ntimes: {{A: '{times}', B: otherwise}}\n{more}"


def quarter_hours(model, start, end):
    found = figures(compute(model, steady(span(start, end))))
    return found["1.8.1"], found["1.8.2"]


def days_in_a(more, start="2024-01-01", end="2025-01-01"):
    model = tariff(f"name: T\nstages: [A, B]\ntimes: B\n{more}")
    timeline = timeline_of(model, IMPORT, span(start, end))
    return [format_local(instant)[5:10] for instant in timeline.since[timeline.register == 1]]


class TestTheClock:
    def test_gives_a_spring_day_92_quarter_hours_and_an_autumn_day_100(self):
        assert quarter_hours(two_stages(), "2025-03-30", "2025-03-31") == (64, 28)
        assert quarter_hours(two_stages(), "2025-10-26", "2025-10-27") == (64, 36)

    def test_switches_in_the_missing_hour_when_that_is_skipped(self):
        assert quarter_hours(two_stages("02:30-04:00"), "2025-03-30", "2025-03-31") == (4, 88)

    def test_switches_twice_in_the_repeated_hour(self):
        assert quarter_hours(two_stages("02:30-04:00"), "2025-10-26", "2025-10-27") == (2 + 6, 92)

    def test_may_be_that_of_another_zone(self):
        model = two_stages("06:00-22:00", "zone: Etc/GMT-1")
        assert quarter_hours(model, "2025-07-01", "2025-07-01 08:00") == (4, 28)


class TestSpecialDays:
    @pytest.mark.parametrize(
        ("days", "expected"),
        [
            ("02-29", ["02-29"]),
            ("last day of 02", ["02-29"]),
            ("second last day of 02", ["02-28"]),
            ("first Su of 10", ["10-06"]),
            ("fourth Th of 11", ["11-28"]),
            ("last Su of 03", ["03-31"]),
            ("second last Su of 03", ["03-24"]),
            ("day 31", ["01-31", "03-31", "05-31", "07-31", "08-31", "10-31", "12-31"]),
        ],
    )
    def test_fall_on_these_days_of_2024(self, days, expected):
        assert days_in_a(f"special_days: {{{days}: A}}") == expected

    def test_on_the_leap_day_are_missing_from_other_years(self):
        assert days_in_a("special_days: {02-29: A}", "2025-01-01", "2026-01-01") == []

    def test_that_contradict_each_other_are_refused_with_the_day(self):
        with pytest.raises(InputError, match="give 2024-01-31 different stages"):
            days_in_a("special_days: {day 31: A, last day: B}")

    def test_take_a_switching_once(self):
        model = two_stages(more="switchings: {day: 2025-01-07, at: '20:00', stage: B}")
        assert quarter_hours(model, "2025-01-06", "2025-01-09") == (64 + 56 + 64, 32 + 40 + 32)


class TestHolidays:
    @pytest.mark.parametrize(("region", "in_a"), [("DE-BY", 0), ("DE-BE", 64), ("CH-TI", 0)])
    def test_are_those_of_the_state_or_canton(self, region, in_a):
        model = two_stages("Mo-Fr 06:00-22:00", f"holidays: {region}")
        assert quarter_hours(model, "2025-01-06", "2025-01-07") == (in_a, 96 - in_a)

    def test_may_have_their_own_times(self):
        model = two_stages("Mo-Fr 06:00-22:00; holiday 12:00-13:00", "holidays: DE")
        assert quarter_hours(model, "2025-04-18", "2025-04-19") == (4, 92)

    def test_give_way_to_a_special_day(self):
        model = two_stages("Mo-Fr", "holidays: DE\nspecial_days: {12-25: A}")
        assert quarter_hours(model, "2025-12-25", "2025-12-27") == (96, 96)

    def test_are_not_guessed_beyond_the_stored_years(self):
        model = two_stages("Mo-Fr", "holidays: {region: DE, years: [2024, 2024]}")
        [fault] = compute(model, steady(span("2025-01-01", "2025-01-02"))).faults
        assert "holidays hold for 2024-01-01" in str(fault)
