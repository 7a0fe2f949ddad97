"""The canonical form of a tariff: what is stored, served as the rule system, and hashed.

It is JSON with sorted keys and no spaces. Day ids, the order of entries and switches that change
nothing are not part of it.
"""

import hashlib
import json
from datetime import date, time
from typing import Any
from zoneinfo import ZoneInfo

from billing.engine.tariff import DayProgramme, Stage, Switch, Tariff
from ddd.values.obis import Obis
from ddd.values.status import Taf

VERSION = 1


def to_text(tariff: Tariff) -> str:
    form = {
        "version": VERSION,
        "name": tariff.name,
        "id": tariff.tariff_id,
        "taf": tariff.taf.value,
        "zone": tariff.zone.key,
        "default_stage": tariff.default_stage,
        "stages": [
            {"number": stage.number, "obis": str(stage.obis), "description": stage.description}
            for stage in sorted(tariff.stages)
        ],
        "calendar": [
            {
                "switches": {_clock_time(second): stage for second, stage in programme},
                "days": [day.isoformat() for day in days],
            }
            for programme, days in days_by_programme(tariff).items()
        ],
    }
    return json.dumps(form, sort_keys=True, separators=(",", ":"))


def from_text(text: str) -> Tariff:
    form = json.loads(text)
    if form["version"] != VERSION:
        raise ValueError(f"unknown version {form['version']}")
    stages = {
        entry["number"]: Stage(entry["number"], Obis.parse(entry["obis"]), entry["description"])
        for entry in form["stages"]
    }
    calendars: dict[Obis, dict[date, DayProgramme]] = {}
    for entry in form["calendar"]:
        programme = _read_switches(entry["switches"])
        calendar = calendars.setdefault(stages[programme[0].stage].obis.quantity, {})
        calendar.update(dict.fromkeys(map(date.fromisoformat, entry["days"]), programme))
    return Tariff(
        name=form["name"],
        tariff_id=form["id"],
        taf=Taf(form["taf"]),
        stages=tuple(stages.values()),
        default_stage=form["default_stage"],
        calendars=calendars,
        zone=ZoneInfo(form["zone"]),
    )


def fingerprint(tariff: Tariff) -> str:
    return hashlib.sha256(to_text(tariff).encode()).hexdigest()


def days_by_programme(tariff: Tariff) -> dict[DayProgramme, list[date]]:
    days: dict[DayProgramme, list[date]] = {}
    for calendar in tariff.calendars.values():
        for day, programme in sorted(calendar.items()):
            days.setdefault(programme, []).append(day)
    return dict(sorted(days.items()))


def _clock_time(second: int) -> str:
    return time(second // 3600, second // 60 % 60, second % 60).isoformat()


def _read_switches(switches: dict[str, Any]) -> DayProgramme:
    times = {time.fromisoformat(text): stage for text, stage in switches.items()}
    return tuple(
        Switch(at.hour * 3600 + at.minute * 60 + at.second, times[at]) for at in sorted(times)
    )
