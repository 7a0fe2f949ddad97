"""What every tariff must meet, whatever its notation, and its one normal form."""

from collections.abc import Iterable
from dataclasses import replace
from itertools import combinations, pairwise

from billing.engine.rules import MAX_EXTREMES, Counter, LoadLimit
from billing.engine.tariff import Stage, Tariff
from ddd.values.clock import format_local
from ddd.values.messages import InputError
from ddd.values.obis import ERROR_REGISTER, TOTAL_REGISTER, Obis
from ddd.values.units import format_quantity

MAX_RULES = 10_000
MAX_LOAD_RULES = 100


def checked(tariff: Tariff) -> Tariff:
    """The same tariff with its parts in order. Refuses one under which two stages could apply."""
    stages: list[Stage] = []
    for stage in tariff.stages:
        require_new_stage(stage, stages)
        stages.append(stage)
    if not tariff.counters and all(stage.obis.register == ERROR_REGISTER for stage in stages):
        raise InputError("The tariff has no stage.")
    _check_size(tariff)
    _check_references(tariff)
    for quantity in tariff.quantities:
        _check_conditions(tariff, quantity)
    is_timed = all(s.obis.quantity in tariff.calendars for s in stages if _has_siblings(s, tariff))
    needs_default = not is_timed or (tariff.needs_only_boundaries and len(stages) > 1)
    first = min((stage.number for stage in stages), default=0)
    return replace(
        tariff,
        stages=tuple(sorted(stages)),
        default_stage=tariff.default_stage if needs_default else first,
        calendars={obis: times.normalised() for obis, times in sorted(tariff.calendars.items())},
        maximum_schedule=tariff.maximum_schedule and tariff.maximum_schedule.normalised(),
        thresholds=tuple(sorted(set(tariff.thresholds), key=lambda t: (*t[:2], t.during or -1))),
        tiers=tuple(sorted(set(tariff.tiers), key=lambda t: (t.above, t.stage, t.during or -1))),
        events=tuple(sorted(set(tariff.events), key=lambda e: (e.start or 0, e.event_id, e.stage))),
        counters=_merged(tariff.counters),
        resets=tuple(sorted(set(tariff.resets))),
        prepaid=tuple(
            credit._replace(
                breakers=tuple(sorted(set(credit.breakers))),
                alerts=tuple(sorted(set(credit.alerts))),
            )
            for credit in sorted(tariff.prepaid)
        ),
    )


def require_new_stage(stage: Stage, earlier: Iterable[Stage], *, line: int | None = None) -> None:
    registers = {stage.obis.register}
    for other in earlier:
        if other.number == stage.number:
            raise InputError("Two stages have the number {number}.", line=line, number=stage.number)
        if other.obis.quantity == stage.obis.quantity:
            registers.add(other.obis.register)
    if TOTAL_REGISTER in registers and len(registers - {ERROR_REGISTER}) > 1:
        raise InputError(
            "{obis} is the total of all stages, and cannot be one of several.",
            line=line,
            obis=stage.obis.with_register(TOTAL_REGISTER),
        )


def require_hysteresis(limit: LoadLimit, *, line: int | None = None) -> LoadLimit:
    if limit.under > limit.over:
        raise InputError(
            "A threshold's lower value ({under}) must not exceed its upper one ({over}).",
            line=line,
            under=format_quantity(limit.under),
            over=format_quantity(limit.over),
        )
    return limit


def _has_siblings(stage: Stage, tariff: Tariff) -> bool:
    return len(tariff.stages_of(stage.obis.quantity)) > 1


def _check_size(tariff: Tariff) -> None:
    by_load = (
        len(tariff.thresholds) + len(tariff.tiers) + len({e.load for e in tariff.events} - {None})
    )
    if by_load > MAX_LOAD_RULES or len(tariff.events) > MAX_RULES:
        raise InputError(
            "A tariff may have {rules} thresholds and tiers, and {events} events.",
            rules=MAX_LOAD_RULES,
            events=MAX_RULES,
        )


def _check_references(tariff: Tariff) -> None:
    quantity_of = {stage.number: stage.obis.quantity for stage in tariff.stages}
    pairs = [(t.stage, t.during) for t in tariff.thresholds]
    pairs += [(t.stage, t.during) for t in tariff.tiers]
    used = {number for pair in pairs for number in pair if number is not None}
    used |= {event.stage for event in tariff.events} | {credit.stage for credit in tariff.prepaid}
    used = used.union(*(schedule.stages for schedule in tariff.calendars.values()))
    for number in sorted(used - set(quantity_of)):
        raise InputError("Stage {number} is used, but not defined.", number=number)
    mixed = [(stage, quantity_of[during]) for stage, during in pairs if during is not None]
    mixed += [(stage, obis) for obis, times in tariff.calendars.items() for stage in times.stages]
    for number, quantity in mixed:
        if quantity_of[number] != quantity:
            raise InputError(
                "Stage {number} is joined to times of {obis}, which is another quantity.",
                number=number,
                obis=quantity,
            )


def _check_conditions(tariff: Tariff, quantity: Obis) -> None:
    thresholds, tiers, events = tariff.conditions_of(quantity)
    if tariff.needs_only_boundaries and (thresholds or tiers or events):
        raise InputError(
            "TAF {taf} is end minus start, so it cannot have thresholds, tiers or events.",
            taf=tariff.taf.value,
        )
    for threshold in thresholds:
        require_hysteresis(threshold.load)
    clashes = [
        (a.stage, b.stage)
        for a, b in combinations(thresholds, 2)
        if _contend(a.load, b.load, is_same_time=a.during == b.during)
        and (a.during == b.during or None in (a.during, b.during))
    ]
    clashes += [(a.stage, b.stage) for a, b in combinations(tiers, 2) if a[1:] == b[1:]]
    for one, other in clashes:
        if one != other:
            raise InputError(
                "The limits of the stages {one} and {other} can be met at once, and neither "
                "goes first. Change one.",
                one=tariff.stage(one).description or one,
                other=tariff.stage(other).description or other,
            )
    dated = sorted((e.start, e.seconds) for e in set(events) if e.start is not None)
    for (start, seconds), (following, _) in pairwise(dated):
        if start + seconds > following:
            raise InputError(
                "Two events overlap at {time}. Shorten one.",
                time=format_local(following, tariff.zone),
            )
    awaited = sorted(event.event_id for event in set(events) if event.start is None)
    for event_id, following in pairwise(awaited):
        if event_id == following:
            raise InputError("Two events without a start have the id {id}.", id=event_id)


def _contend(one: LoadLimit, other: LoadLimit, *, is_same_time: bool) -> bool:
    if one.is_rising == other.is_rising:
        return is_same_time and (
            one.over == other.over if one.is_rising else one.under == other.under
        )
    rising, falling = (one, other) if one.is_rising else (other, one)
    return falling.over > rising.over or falling.under > rising.under


def _merged(counters: Iterable[Counter]) -> tuple[Counter, ...]:
    merged: dict[Obis, Counter] = {}
    for obis, highest, lowest in counters:
        if max(highest, lowest) > MAX_EXTREMES:
            raise InputError("At most {limit} maxima or minima are kept.", limit=MAX_EXTREMES)
        known = merged.get(obis, Counter(obis))
        merged[obis] = Counter(obis, max(highest, known.highest), max(lowest, known.lowest))
    return tuple(
        sorted(counter for counter in merged.values() if counter.highest or counter.lowest)
    )
