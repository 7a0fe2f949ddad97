"""A tariff as the AnalysisProfile of VDE-AR-E 2418-6."""

from datetime import date

from billing.engine.tariff import DayProgramme, Stage, Switch, Tariff
from billing.notations.canonical import days_by_programme
from ddd.formats.tree import Node, branch, leaf, period_branch
from ddd.values.clock import DAY, QUARTER_HOUR
from ddd.values.periods import Period


def write_profile(
    tariff: Tariff,
    *,
    period: Period,
    taf: int | None = None,
    with_validity: bool = False,
    rules_url: str = "",
) -> Node:
    """The draft requires the stages' validity and the rule system; TRuDI refuses both."""
    validity = period if with_validity else None
    return branch(
        "AnalysisProfile",
        leaf("tariffUseCase", taf or tariff.taf),
        leaf("tariffId", tariff.tariff_id),
        period_branch("billingPeriod", period),
        [_stage(stage, validity) for stage in tariff.stages],
        leaf("defaultTariffNumber", tariff.default_stage),
        _calendar(tariff),
        branch("RuleSystem", leaf("rules", rules_url)) if rules_url else None,
    )


def _stage(stage: Stage, validity: Period | None) -> Node:
    return branch(
        "TariffStage",
        leaf("tariffNumber", stage.number),
        leaf("description", stage.description),
        branch("DatetimePeriod", period_branch("datetimeInterval", validity)) if validity else None,
        leaf("obisCode", stage.obis.hex),
    )


def _calendar(tariff: Tariff) -> Node | None:
    numbered = list(enumerate(days_by_programme(tariff).items(), 1))
    if not numbered:
        return None
    entries = sorted((day, day_id) for day_id, (_programme, days) in numbered for day in days)
    trigger = branch(
        "TimeTrigger",
        [
            branch("DayProfile", leaf("dayId", day_id), map(_slot, _unrolled(programme)))
            for day_id, (programme, _days) in numbered
        ],
        [_special_day(day, day_id) for day, day_id in entries],
    )
    return branch("TariffChangeTrigger", trigger)


def _unrolled(programme: DayProgramme) -> list[Switch]:
    """Every quarter hour, as TRuDI needs it, and any switch between them."""
    stages = dict(programme)
    slots = []
    for second in sorted({*range(0, DAY, QUARTER_HOUR), *stages}):
        if second in stages:
            slots.append(Switch(second, stages[second]))
        elif slots:
            slots.append(Switch(second, slots[-1].stage))
    return slots


def _slot(switch: Switch) -> Node:
    start = branch(
        "startTime",
        leaf("hour", switch.second // 3600),
        leaf("minute", switch.second // 60 % 60),
        leaf("second", switch.second % 60 or None),
    )
    return branch("DayTimeProfile", start, leaf("tariffNumber", switch.stage))


def _special_day(day: date, day_id: int) -> Node:
    written = branch(
        "specialDayDate",
        leaf("year", day.year),
        leaf("month", day.month),
        leaf("day_of_month", day.day),
    )
    return branch("SpecialDayProfile", written, leaf("dayId", day_id))
