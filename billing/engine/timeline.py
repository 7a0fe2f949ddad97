"""Which register is active when."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date
from typing import Self

import numpy as np

from billing.engine.tariff import Tariff
from ddd.values.clock import DAY, EPOCH, Int64s, format_local, local_date, utc_offsets
from ddd.values.messages import InputError
from ddd.values.obis import TOTAL_REGISTER, Obis
from ddd.values.periods import Period

_NO_STAGE = -1


@dataclass(frozen=True, slots=True, eq=False)
class Timeline:
    """From each instant on, one register (an OBIS code's value group E) is active."""

    since: Int64s
    register: Int64s

    @classmethod
    def constant(cls, since: int, register: int) -> Self:
        return cls(np.array([since]), np.array([register]))

    @classmethod
    def join(cls, parts: Sequence["Timeline"]) -> Self:
        """Parts in order. Only real changes are kept."""
        since = np.concatenate([part.since for part in parts])
        register = np.concatenate([part.register for part in parts])
        is_change = np.concatenate([[True], register[1:] != register[:-1]])
        return cls(since[is_change], register[is_change])

    @property
    def changes(self) -> Int64s:
        return self.since[1:]

    def register_at(self, instants: Int64s) -> Int64s:
        return self.register[np.searchsorted(self.changes, instants, side="right")]


def timeline_of(tariff: Tariff | None, quantity: Obis, period: Period) -> Timeline:
    """Switches go by the local clock: one in the missing hour takes effect when that hour is
    skipped, and one in the repeated hour takes effect twice."""
    if tariff is None or not tariff.stages_of(quantity):
        return Timeline.constant(period.start, TOTAL_REGISTER)
    is_flat = not tariff.calendars and len(tariff.stages_of(quantity)) == 1
    if is_flat or tariff.needs_only_boundaries:
        stage = tariff.only_stage(quantity, local_date(period.start, tariff.zone))
        if stage is None:
            raise _no_stage(tariff, quantity, period.start)
        return Timeline.constant(period.start, stage.obis.register)
    timeline = _in_utc(_by_wall_clock(tariff, quantity, period), period, tariff)
    if (is_open := timeline.register == _NO_STAGE).any():
        raise _no_stage(tariff, quantity, int(timeline.since[is_open][0]))
    return timeline


def _by_wall_clock(tariff: Tariff, quantity: Obis, period: Period) -> Timeline:
    calendar = tariff.calendars.get(quantity, {})
    registers = {stage.number: stage.obis.register for stage in tariff.stages}
    since, register = [], []
    for day in period.days(tariff.zone):
        midnight = _wall_midnight(day)
        programme = calendar.get(day, ())
        if not programme or programme[0].second:
            since.append(midnight)
            register.append(_NO_STAGE)
        for second, stage in programme:
            since.append(midnight + second)
            register.append(registers[stage])
    return Timeline(np.array(since), np.array(register))


def _wall_midnight(day: date) -> int:
    return (day.toordinal() - EPOCH.toordinal()) * DAY


def _in_utc(wall: Timeline, period: Period, tariff: Tariff) -> Timeline:
    offsets = utc_offsets(period.start, period.end - 1, tariff.zone)
    ends = [since for since, _offset in offsets[1:]] + [period.end]
    parts = []
    for (start, offset), end in zip(offsets, ends, strict=True):
        first = np.searchsorted(wall.since, start + offset, side="right") - 1
        stop = np.searchsorted(wall.since, end + offset)
        since = np.maximum(wall.since[first:stop] - offset, start)
        parts.append(Timeline(since, wall.register[first:stop]))
    return Timeline.join(parts)


def _no_stage(tariff: Tariff, quantity: Obis, instant: int) -> InputError:
    return InputError(
        "The tariff has no stage for {quantity} on {day} (from {time}). "
        "Give that day a day profile that starts at 00:00.",
        quantity=quantity,
        day=local_date(instant, tariff.zone),
        time=format_local(instant, tariff.zone),
    )
