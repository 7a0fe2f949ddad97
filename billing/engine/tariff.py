"""The one tariff model, into which every notation is read."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import date
from typing import NamedTuple
from zoneinfo import ZoneInfo

from ddd.values.clock import BERLIN
from ddd.values.obis import ERROR_REGISTER, Obis
from ddd.values.status import Taf


class Stage(NamedTuple):
    number: int
    obis: Obis
    description: str = ""


class Switch(NamedTuple):
    second: int
    """Of the day, by the local clock."""
    stage: int


DayProgramme = tuple[Switch, ...]
"""In order, with a switch only where the stage changes."""


@dataclass(frozen=True, slots=True, kw_only=True)
class Tariff:
    name: str
    tariff_id: str
    taf: Taf
    stages: tuple[Stage, ...]
    default_stage: int
    calendars: Mapping[Obis, Mapping[date, DayProgramme]] = field(default_factory=dict)
    """For each quantity, such as 1-0:1.8.0, the programme of each day."""
    zone: ZoneInfo = BERLIN

    @property
    def quantities(self) -> list[Obis]:
        return sorted({stage.obis.quantity for stage in self.stages})

    @property
    def needs_only_boundaries(self) -> bool:
        """Whether the quantity is end minus start, whatever lies between."""
        return self.taf in (Taf.TOTAL, Taf.DAILY_VALUES)

    def stage(self, number: int) -> Stage:
        return next(stage for stage in self.stages if stage.number == number)

    def stages_of(self, quantity: Obis) -> list[Stage]:
        """The stages that bill a quantity. A declared error register is none of them."""
        return [
            stage
            for stage in self.stages
            if stage.obis.quantity == quantity and stage.obis.register != ERROR_REGISTER
        ]

    def only_stage(self, quantity: Obis, day: date) -> Stage | None:
        """The stage that takes all of a quantity, where the tariff does not switch."""
        stages = self.stages_of(quantity)
        if len(stages) == 1:
            return stages[0]
        if programme := self.calendars.get(quantity, {}).get(day):
            return self.stage(programme[0].stage)
        return next((stage for stage in stages if stage.number == self.default_stage), None)
