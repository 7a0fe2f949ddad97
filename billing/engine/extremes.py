"""TAF8 and demand: the highest and lowest mean powers."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from decimal import Decimal
from fractions import Fraction

import numpy as np

from billing.engine import errata
from billing.engine.conditions import load_of
from billing.engine.errata import Bookings, Reason
from billing.engine.flows import Flows
from billing.engine.inputs import POWER_UNITS
from billing.engine.registers import Extreme, Registers
from billing.engine.rules import Counter
from billing.engine.schedule import instants_of
from billing.engine.tariff import Tariff
from billing.engine.timeline import timeline_in
from ddd.values.clock import HOUR, QUARTER_HOUR, Int64s, format_local
from ddd.values.messages import InputError, Message
from ddd.values.obis import TOTAL_REGISTER, Obis
from ddd.values.periods import Period
from ddd.values.readings import Detail
from ddd.values.series import Series
from ddd.values.units import Unit, scaled

_CUMULATED_MAXIMUM = 2
_NO_MAXIMUM = 0
_POWER_PLACES = 3


def find_extremes(
    result: Registers, tariff: Tariff, quantity: Obis, period: Period, flows: Flows
) -> None:
    """A fatal error drops only its own intervals, as in TRuDI."""
    flow = replace(flows, failures={}, by_boundaries=False, warnings=[]).total(quantity, period)
    if flow is None:
        return
    series, load = flow.series, _of_usual_length(load_of(flow.advances))
    if not len(load):
        raise InputError(
            "Maxima need quarter-hour values, and {series} has no two valid readings in {period} "
            "that are neighbours and at most an hour apart.",
            series=series.label,
            period=period,
        )
    result.covered.append(flow.advances.covered)
    result.warnings += _findings(series, load, period, flows)
    stage = _stages(load, tariff, quantity, period, result)
    comparable = _comparable(load)
    unit = POWER_UNITS.get(series.unit, Unit.NONE)
    for stretch in period.cut_at(instants_of(tariff.resets, period, tariff.zone)):
        rows = load.starting_in(stretch)
        for counter in (c for c in tariff.counters if c.obis.quantity == quantity):
            is_total = counter.obis.register == TOTAL_REGISTER
            runs = stage[rows] != -1 if is_total else stage[rows] == counter.obis.register
            for obis, row in _ranked(counter, comparable, np.flatnonzero(runs) + rows.start):
                at = int(load.end[row])
                index = _seconds_index(series, at)
                result.maxima.append(Extreme(obis, _power(load, row), unit, at, index, stretch))


def add_to_quantities(result: Registers, tariffs: Sequence[Tariff]) -> None:
    """The extremes of the whole period and, with KUM, the sum of each stretch's maximum."""
    counters = {counter for tariff in tariffs for counter in tariff.counters}
    for counter in sorted(counters):
        for codes, sign in ((counter.maximum_codes, -1), (counter.minimum_codes, 1)):
            found = sorted(
                (e for e in result.maxima if e.obis in codes), key=lambda e: sign * e.power
            )
            for obis, extreme in zip(codes, found, strict=False):
                result.quantities[obis], result.units[obis] = extreme.power, extreme.unit
    if any(tariff.resets for tariff in tariffs):
        firsts = {code for counter in counters for code in counter.maximum_codes[:1]}
        for extreme in (e for e in result.maxima if e.obis in firsts):
            cumulated = extreme.obis._replace(processing=_CUMULATED_MAXIMUM)
            result.add(cumulated, extreme.power, extreme.unit)


def _of_usual_length(load: Bookings) -> Bookings:
    """Leaves out the odd short interval, as at a meter exchange."""
    seconds = load.end - load.start
    if not len(load) or (seconds == seconds[0]).all():
        return load
    return load[(seconds == np.bincount(seconds).argmax()) | (seconds % QUARTER_HOUR == 0)]


def _comparable(load: Bookings) -> Int64s:
    """The amounts as if all intervals were equally long."""
    seconds = load.end - load.start
    if (seconds == seconds[0]).all():
        return load.amount
    common = int(np.lcm.reduce(np.unique(seconds)))
    return load.times(common).amount // seconds


def _stages(
    load: Bookings, tariff: Tariff, quantity: Obis, period: Period, result: Registers
) -> Int64s:
    """Whose counter takes each interval: a register, 0 for the total alone, or -1 for none."""
    if tariff.maximum_schedule:
        subject = Message("the maxima")
        timeline = timeline_in(tariff.maximum_schedule, period, tariff.zone, subject=subject)
        assigned = errata.assign(load, timeline)
        is_measured = (assigned.register != _NO_MAXIMUM) & (assigned.reason == Reason.IN_STAGE)
        return np.where(is_measured, assigned.register, -1)
    stage = np.zeros_like(load.start)
    if any(counter.obis.register for counter in tariff.counters):
        for series, booked in result.bookings:
            if series.obis.quantity == quantity:
                row = np.searchsorted(booked.start, load.start, side="right") - 1
                stage = np.where(
                    (row >= 0) & (load.end <= booked.end[row]), booked.register[row], stage
                )
    return stage


def _ranked(counter: Counter, amount: Int64s, rows: Int64s) -> Iterator[tuple[Obis, int]]:
    """On a tie the earlier maximum and the later minimum come first."""
    for codes, keys, order in (
        (counter.maximum_codes, -amount[rows], rows),
        (counter.minimum_codes, amount[rows][::-1], rows[::-1]),
    ):
        if count := min(len(codes), len(rows)):
            best = np.flatnonzero(keys <= np.partition(keys, count - 1)[count - 1])
            best = best[np.argsort(keys[best], kind="stable")[:count]]
            yield from zip(codes, order[best].tolist(), strict=False)


def _power(load: Bookings, row: int) -> Decimal:
    seconds = int(load.end[row] - load.start[row])
    power = Fraction(int(load.amount[row]) * HOUR * 10**_POWER_PLACES, seconds)
    return scaled(round(power), load.exponent - _POWER_PLACES)


def _seconds_index(series: Series, at: int) -> int | None:
    readings = series.readings
    if Detail.SECONDS_INDEX not in readings.details:
        return None
    texts = readings.details[Detail.SECONDS_INDEX][readings.target + readings.duration == at]
    return int(texts[0]) if len(texts) and texts[0].isdigit() else None


def _findings(series: Series, load: Bookings, period: Period, flows: Flows) -> Iterator[Message]:
    seconds = load.end - load.start
    if missing := period.seconds - int(seconds.sum()):
        yield Message(
            "The extreme values of {series} leave out {minutes} minutes that lack valid readings.",
            series=series.label,
            minutes=-(-missing // 60),
        )
    if len(unusual := seconds[seconds != QUARTER_HOUR]):
        yield Message(
            "The extreme values of {series} are means over {seconds} s, not over quarter hours.",
            series=series.label,
            seconds=int(unusual[0]),
        )
    if (since := flows.fatal_since(series)) < load.end[-1]:
        yield Message(
            "Meter {meter} has a fatal error as of {time}. As in TRuDI, that drops only its own "
            "intervals from the extreme values.",
            meter=series.meter_id,
            time=format_local(since),
        )
