"""The AnalysisProfile of VDE-AR-E 2418-6, read into the tariff model."""

from datetime import date
from itertools import groupby

from billing.engine.tariff import DayProgramme, Stage, Switch, Tariff
from ddd.formats.tree import UINT16, Node, missing
from ddd.values.messages import InputError, Message, quoted
from ddd.values.obis import ERROR_REGISTER, TOTAL_REGISTER, Obis
from ddd.values.status import Taf

# Ignoring one of these would give wrong registers.
_NOT_EVALUATED = {
    "SeasonProfile",
    "WeekProfile",
    "day_of_week",
    "ThresholdTrigger",
    "ExternalEventTrigger",
    "MinMaxCounter",
    "Prepaid",
}


def read_tariff(profile: Node, *, name: str, taf: Taf | None = None) -> Tariff:
    taf = taf or _read_taf(profile.require("tariffUseCase"))
    for node in profile.descendants():
        if node.name in _NOT_EVALUATED:
            raise InputError(
                "<{element}> is not supported. List each date as a SpecialDayProfile.",
                line=node.line,
                element=node.name,
            )
    stages = _read_stages(profile)
    tariff_id = profile.string("tariffId", longest=256) or name
    if not tariff_id:
        raise missing(profile.name, "tariffId", line=profile.line)
    default_stage = profile.integer("defaultTariffNumber", UINT16)
    return Tariff(
        name=name or tariff_id,
        tariff_id=tariff_id,
        taf=taf,
        stages=tuple(sorted(stages.values())),
        default_stage=min(stages) if default_stage is None else default_stage,
        calendars=_read_calendars(profile, stages),
    )


def has_calendar(profile: Node) -> bool:
    return any(node.name == "DayProfile" for node in profile.descendants())


def _read_taf(node: Node) -> Taf:
    try:
        return Taf(node.as_integer(UINT16))
    except ValueError:
        choices = ", ".join(str(taf.value) for taf in Taf)
        raise node.unexpected(Message("one of {choices}", choices=choices)) from None


def _read_stages(profile: Node) -> dict[int, Stage]:
    stages: dict[int, Stage] = {}
    for node in profile.all("TariffStage"):
        stage = Stage(
            number=node.require("tariffNumber").as_integer(UINT16),
            obis=node.require("obisCode").as_obis(),
            description=node.string("description", longest=256),
        )
        if stage.number in stages:
            raise InputError(
                "Two stages have the number {number}.", line=node.line, number=stage.number
            )
        registers = {s.obis.register for s in stages.values() if _is_same_quantity(s, stage)}
        registers = (registers | {stage.obis.register}) - {ERROR_REGISTER}
        if TOTAL_REGISTER in registers and len(registers) > 1:
            raise InputError(
                "{obis} is the total of all stages, and cannot be one of several.",
                line=node.line,
                obis=stage.obis.with_register(TOTAL_REGISTER),
            )
        stages[stage.number] = stage
    if all(stage.obis.register == ERROR_REGISTER for stage in stages.values()):
        raise missing(profile.name, "TariffStage", line=profile.line)
    return stages


def _is_same_quantity(one: Stage, other: Stage) -> bool:
    return one.obis.quantity == other.obis.quantity


def _read_calendars(
    profile: Node, stages: dict[int, Stage]
) -> dict[Obis, dict[date, DayProgramme]]:
    triggers = [
        trigger
        for change in profile.all("TariffChangeTrigger")
        for trigger in change.all("TimeTrigger")
    ]
    calendars: dict[Obis, dict[date, DayProgramme]] = {}
    for trigger in triggers:
        programmes = _read_programmes(trigger, stages)
        for node in trigger.all("SpecialDayProfile"):
            day, day_id = _read_date(node.require("specialDayDate")), node.require("dayId")
            if (programme := programmes.get(_day_key(day_id))) is None:
                raise InputError(
                    "{day} refers to the unknown day id {id}: no DayProfile has that dayId.",
                    line=day_id.line,
                    day=day,
                    id=quoted(day_id.text.strip()),
                )
            quantity = stages[programme[0].stage].obis.quantity
            if calendars.setdefault(quantity, {}).setdefault(day, programme) != programme:
                raise InputError(
                    "{day} has two different day profiles for {quantity}.",
                    line=node.line,
                    day=day,
                    quantity=quantity,
                )
    return calendars


def _read_programmes(trigger: Node, stages: dict[int, Stage]) -> dict[str, DayProgramme]:
    programmes: dict[str, DayProgramme] = {}
    for node in trigger.all("DayProfile"):
        programme = _read_programme(node, stages)
        for day_id in node.all("dayId"):
            if programmes.setdefault(_day_key(day_id), programme) != programme:
                raise InputError(
                    "Two day profiles have the day id {id}.",
                    line=day_id.line,
                    id=quoted(day_id.text.strip()),
                )
    return programmes


def _day_key(day_id: Node) -> str:
    text = day_id.text.strip()
    return text.lstrip("0") or text[:1]


def _read_programme(profile: Node, stages: dict[int, Stage]) -> DayProgramme:
    by_second: dict[int, int] = {}
    for slot in profile.all("DayTimeProfile"):
        number = slot.require("tariffNumber").as_integer(UINT16)
        if number not in stages:
            raise InputError(
                "This time refers to stage {number}, which no TariffStage defines.",
                line=slot.line,
                number=number,
            )
        if by_second.setdefault(_read_second(slot.require("startTime")), number) != number:
            raise InputError("This time has two different stages.", line=slot.line)
    if not by_second:
        raise missing(profile.name, "DayTimeProfile", line=profile.line)
    if len({stages[number].obis.quantity for number in by_second.values()}) > 1:
        raise InputError(
            "This day profile mixes stages of different quantities. Give each its own.",
            line=profile.line,
        )
    runs = groupby(sorted(by_second.items()), key=lambda item: item[1])
    return tuple(Switch(*next(slots)) for _stage, slots in runs)


def _read_second(node: Node) -> int:
    node.integer("hundreds", range(1))
    hour, minute, second = (
        node.integer(name, range(limit)) or 0
        for name, limit in (("hour", 24), ("minute", 60), ("second", 60))
    )
    return hour * 3600 + minute * 60 + second


def _read_date(node: Node) -> date:
    year = node.require("year").as_integer(range(1970, 2200))
    month = node.require("month").as_integer(range(1, 13))
    day = node.require("day_of_month").as_integer(range(1, 32))
    try:
        return date(year, month, day)
    except ValueError:
        raise InputError(
            "There is no such date as {date}.", line=node.line, date=f"{year}-{month:02}-{day:02}"
        ) from None
