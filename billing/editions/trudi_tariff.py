"""Restates a tariff so that TRuDI computes it."""

from dataclasses import replace
from datetime import timedelta

import numpy as np

from billing.editions import trudi_limits
from billing.engine.compute import billable_lists
from billing.engine.tariff import Stage, Switch, Tariff
from billing.engine.timeline import timeline_of
from ddd.values.clock import local_midnight
from ddd.values.messages import InputError
from ddd.values.obis import ERROR_REGISTER, Obis
from ddd.values.periods import Period
from ddd.values.series import Series
from ddd.values.status import Taf


def tariff_for_trudi(
    tariff: Tariff, period: Period, lists: list[Series]
) -> tuple[Tariff, Period, list[Series]]:
    """The tariff and period of the supplier file, and the lists that may stand beside it."""
    # TRuDI stops at any list that has fewer than two readings.
    lists = [series for series in billable_lists(lists) if len(series.readings) > 1]
    billed = [
        series
        for series in lists
        if series.obis == series.obis.with_register(0) and tariff.stages_of(series.obis.quantity)
    ]
    if not billed:
        raise InputError("No list that the tariff bills has two valid readings.")
    if any(trudi_limits.of_period(period)):
        # TRuDI shrinks the period to the readings again.
        period = Period(period.start, local_midnight(period.first_day + timedelta(days=1)))
    quantities = sorted({series.obis.quantity for series in billed})
    restated = _unrolled(tariff, quantities, period)
    for limit in trudi_limits.of_tariff(restated):
        raise InputError("{cause}", cause=limit)
    if tariff.needs_only_boundaries:
        as_taf1 = replace(restated, taf=Taf.TOTAL)
        has_boundaries = all(
            np.isin((period.start, period.end), series.readings.target).all() for series in billed
        )
        if has_boundaries and not any(trudi_limits.of_taf1(as_taf1, period, billed)):
            return as_taf1, period, billed
    # TRuDI would add any other list with a billed OBIS group C to that quantity.
    measurands = {quantity.measurand for quantity in quantities}
    return restated, period, [s for s in lists if s in billed or s.obis.measurand not in measurands]


def _unrolled(tariff: Tariff, quantities: list[Obis], period: Period) -> Tariff:
    """As TAF2, with exactly the period's days and only the stages of these quantities."""
    stages: list[Stage] = []
    calendars = {}
    for quantity in quantities:
        timeline_of(tariff, quantity, period)  # refuses a day with no stage
        stage = tariff.only_stage(quantity, period.first_day)
        if stage and (tariff.needs_only_boundaries or not tariff.calendars):
            stages.append(stage)
            calendars[quantity] = dict.fromkeys(period.days(), (Switch(0, stage.number),))
        else:
            days = {day: tariff.calendars[quantity][day] for day in period.days()}
            used = {switch.stage for programme in days.values() for switch in programme}
            stages += {*tariff.stages_of(quantity), *map(tariff.stage, used)}
            calendars[quantity] = days
    if any(stage.obis.register == ERROR_REGISTER for stage in stages):
        raise InputError("TRuDI computes no tariff that switches to the error register.")
    # TRuDI keeps the number 63 for its error register.
    free = min(set(range(1, 1000)) - {stage.number for stage in stages} - {ERROR_REGISTER})
    numbers = {s.number: free if s.number == ERROR_REGISTER else s.number for s in stages}
    return Tariff(
        name=tariff.name,
        tariff_id=tariff.name,
        taf=Taf.TIME_OF_USE,
        stages=tuple(sorted(stage._replace(number=numbers[stage.number]) for stage in stages)),
        default_stage=numbers.get(tariff.default_stage, min(numbers.values())),
        calendars={
            quantity: {
                # The first stage also takes any time before it, which lies outside the period.
                day: tuple(
                    Switch(second if index else 0, numbers[stage])
                    for index, (second, stage) in enumerate(programme)
                )
                for day, programme in days.items()
            }
            for quantity, days in calendars.items()
        },
    )
