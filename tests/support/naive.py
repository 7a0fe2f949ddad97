"""The errata and the tariff rules, reading by reading and watt-hour by watt-hour.

It shares no code with the engine. A `Plan` is a random tariff that can also write itself down.
"""

import json
from collections import Counter
from dataclasses import dataclass, field
from datetime import datetime
from itertools import pairwise
from typing import NamedTuple
from zoneinfo import ZoneInfo

ERROR = 63
STEP = 300
"""Every switch lies on this grid."""
WEEKDAYS = ("Mo", "Tu", "We", "Th", "Fr", "Sa", "Su")


class Reading(NamedTuple):
    at: int
    value: int
    status: int
    is_tampered: bool


class Event(NamedTuple):
    start: int
    end: int
    stage: int
    limit: int | None


@dataclass
class Plan:
    """Stages 1 to 3 go by time, 4 and 5 by load, 6 and 7 by amount, and 8 by event."""

    zone: str
    seasons: dict
    """(month, day) -> seven days; a day is {second: stage}."""
    special_days: dict
    """(year or None, month, day) -> a day."""
    thresholds: list = field(default_factory=list)
    """(stage, over, under) in W, from the lowest up."""
    tiers: list = field(default_factory=list)
    resets_daily: bool = False
    events: list = field(default_factory=list)

    def local(self, instant):
        return datetime.fromtimestamp(instant, ZoneInfo(self.zone))

    def stage_by_time(self, instant):
        now = self.local(instant)
        begun = [start for start in self.seasons if start <= (now.month, now.day)]
        day = self.seasons[max(begun or self.seasons)][now.weekday()]
        day = self.special_days.get((None, now.month, now.day), day)
        day = self.special_days.get((now.year, now.month, now.day), day)
        return day[max(second for second in day if second <= now.hour * 3600 + now.minute * 60)]

    def stage_by_clock(self, instant):
        for event in self.events:
            if event.limit is None and event.start <= instant < event.end:
                return event.stage
        return self.stage_by_time(instant)

    def is_reset(self, instant):
        return self.resets_daily and self.local(instant).day != self.local(instant - 1).day

    def is_change(self, instant):
        return (
            self.stage_by_clock(instant) != self.stage_by_clock(instant - 1)
            or (bool(self.tiers) and self.is_reset(instant))
            or any(e.limit is not None and instant in (e.start, e.end) for e in self.events)
        )

    def to_json(self):
        def windows(day, prefix=""):
            for (start, stage), (end, _) in pairwise([*sorted(day.items()), (86_400, None)]):
                yield f"S{stage}", f"{prefix}{_clock(start)}-{_clock(end)}"

        def times(pairs):
            found = {}
            for name, text in pairs:
                found.setdefault(name, []).append(text)
            return found

        days = [*(d for week in self.seasons.values() for d in week), *self.special_days.values()]
        used = {stage for day in days for stage in day.values()}
        used |= {rule[0] for rule in self.thresholds + self.tiers} | {e.stage for e in self.events}
        form = {
            "name": "Random",
            "zone": self.zone,
            "stages": {f"S{stage}": f"1-0:1.8.{stage}" for stage in used},
            "seasons": {
                f"{month:02}-{day:02}": times(
                    pair
                    for name, d in zip(WEEKDAYS, week, strict=True)
                    for pair in windows(d, f"{name} ")
                )
                for (month, day), week in self.seasons.items()
            },
            "special_days": {
                f"{f'{year}-' if year else ''}{month:02}-{day:02}": times(windows(d))
                for (year, month, day), d in self.special_days.items()
            },
            "thresholds": [
                {"stage": f"S{stage}", "above": f"{over} W", "until": f"{under} W"}
                for stage, over, under in self.thresholds
            ],
            "tiers": [
                {"stage": f"S{stage}", "above": f"{above} Wh"} for stage, above in self.tiers
            ],
            "resets": ["daily"] * self.resets_daily,
            "events": [
                {
                    "id": number,
                    "stage": f"S{event.stage}",
                    "start": self.local(event.start).isoformat(),
                    "duration": f"{event.end - event.start} s",
                    "limit": None if event.limit is None else f"{event.limit} Wh",
                }
                for number, event in enumerate(self.events)
            ],
        }
        return json.dumps(form)


def registers(plan, readings, period_start, measurement_period):
    booked = Counter()
    last = None
    is_on = dict.fromkeys(plan.thresholds, False)
    in_tiers, in_events, counted_since = 0, Counter(), period_start
    for reading in readings:
        if reading.status == 4:  # 3.5: nothing is ever booked again
            break
        if reading.status > 1 and not reading.is_tampered:  # 3.4: like a gap
            continue
        before, last = last, reading
        if before is None:
            continue
        if any(map(plan.is_reset, range(counted_since + STEP, before.at + 1, STEP))):
            in_tiers = 0
        counted_since = before.at
        advance = reading.value - before.value
        is_gap = reading.at - before.at > measurement_period
        has_error = before.status > 1 or reading.status > 1
        first = before.at if is_gap and before.at != period_start else before.at + STEP
        is_clear = not has_error and not any(map(plan.is_change, range(first, reading.at, STEP)))
        shows_load = not (is_gap or has_error) and advance >= 0
        if shows_load:
            power = advance * 3600 / measurement_period
            for threshold in plan.thresholds:
                _stage, over, under = threshold
                is_on[threshold] = power > over or (is_on[threshold] and power >= under)
        for _watt_hour in range(advance):
            stage = plan.stage_by_clock(before.at)
            for tier_stage, above in plan.tiers:
                stage = tier_stage if in_tiers >= above else stage
            for threshold in plan.thresholds:
                stage = (threshold[0] if is_on[threshold] else stage) if shows_load else ERROR
            for event in plan.events:
                if event.start <= before.at < event.end:
                    has_room = event.limit is None or in_events[event] < event.limit
                    stage = event.stage if has_room and reading.at <= event.end else stage
                    in_events[event] += 1
            in_tiers += 1
            booked[stage if is_clear else ERROR] += 1
            booked[0] += 1
    return booked


def _clock(second):
    return f"{second // 3600:02}:{second // 60 % 60:02}"
