"""Recomputes a bill from files alone."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from billing.checking.sources import Sources, gather_sources
from billing.engine.compute import billable_lists, compute_registers
from billing.engine.errata import Reason
from billing.engine.gateway import gateway_lists, read_gateway_registers
from billing.engine.registers import Phase, Registers
from billing.engine.timeline import timeline_of
from billing.notations import canonical
from ddd.formats.archives import NamedFile
from ddd.values.clock import DAY, format_utc, wall_clock
from ddd.values.messages import Message, distinct, in_file
from ddd.values.obis import ERROR_REGISTER
from ddd.values.periods import Period, hull
from ddd.values.series import exact_sum
from ddd.values.status import Taf
from ddd.values.units import format_quantity, scaled

NOTICE = Message("This result is for information. The check under calibration law is TRuDI's.")


def check_bill(
    readings: NamedFile,
    *,
    tariff: NamedFile | None = None,
    start: int | None = None,
    end: int | None = None,
    usage_point: str = "",
) -> dict[str, Any]:
    """The JSON of the `check_bill` command."""
    with in_file(readings.name):
        sources = gather_sources(readings, tariff, start=start, end=end, usage_point=usage_point)
        result, by_gateway = _registers(sources)
        if result.faults:
            raise result.faults[0]
    period, covered = hull(phase.period for phase, _ in sources.phases), hull(result.covered)
    tariffs = [phase.tariff for phase, _ in sources.phases if phase.tariff]
    return {
        "from": format_utc(covered.start),
        "to": format_utc(covered.end),
        "period": {"from": format_utc(period.start), "to": format_utc(period.end)},
        "source": "gateway" if by_gateway else "recomputed",
        "registers": _quantities(result),
        "units": {str(obis): unit.symbol for obis, unit in sorted(result.units.items())},
        "maxima": {},
        "error_register": list(_error_stretches(result)),
        "days": list(_days(sources, period))
        if any(t.taf is Taf.DAILY_VALUES for t in tariffs)
        else [],
        "fingerprints": {"tariffs": list(dict.fromkeys(map(canonical.fingerprint, tariffs)))},
        "warnings": [str(warning) for warning in distinct(sources.warnings + result.warnings)],
        "notice": str(NOTICE),
    }


def _registers(sources: Sources) -> tuple[Registers, bool]:
    result, to_recompute = Registers(), []
    for phase, is_marked in sources.phases:
        if _counts_gateway_registers(sources, phase, is_marked=is_marked):
            result.include(_from_gateway(sources, phase))
        else:
            _require_calendar(sources, phase)
            to_recompute.append(phase)
    by_gateway = len(to_recompute) < len(sources.phases)
    if to_recompute:
        result.include(compute_registers(sources.lists, to_recompute, sources.meters))
    if not by_gateway and any(is_marked for _phase, is_marked in sources.phases):
        result.warnings += _disagreements(sources, result, hull(p.period for p in to_recompute))
    return result, by_gateway


def _counts_gateway_registers(sources: Sources, phase: Phase, *, is_marked: bool) -> bool:
    """With an original list and a calendar, a bill is always recomputed."""
    if not any(len(s.readings.bounding(phase.period)) for s in gateway_lists(sources.lists)):
        return False
    has_originals = any(
        len(series.readings.bounding(phase.period)) > 1 for series in billable_lists(sources.lists)
    )
    has_calendar = phase.tariff is not None and bool(phase.tariff.calendars)
    return not has_originals or (is_marked and not has_calendar)


def _from_gateway(sources: Sources, phase: Phase) -> Registers:
    name = phase.tariff.name if phase.tariff else ""
    result = read_gateway_registers(sources.lists, phase.period, tariff_name=name)
    result.warnings.append(
        Message(
            "These are the gateway's own derived registers. Recomputing them takes an original "
            "value list and a tariff with a calendar."
        )
    )
    derived = {obis.quantity for obis in result.quantities}
    others = [s for s in billable_lists(sources.lists) if s.obis.quantity not in derived]
    totals = compute_registers(others, [Phase(phase.period, None)], sources.meters)
    if totals.quantities:
        result.include(totals)
    return result


def _require_calendar(sources: Sources, phase: Phase) -> None:
    """Checked first, so that the error names the tariff's file and not the readings'."""
    if sources.tariff_file:
        with in_file(sources.tariff_file):
            for series in billable_lists(sources.lists):
                timeline_of(phase.tariff, series.obis.quantity, phase.period)


def _disagreements(sources: Sources, recomputed: Registers, period: Period) -> Iterator[Message]:
    for obis, quantity in read_gateway_registers(sources.lists, period).quantities.items():
        if recomputed.quantities.get(obis, quantity) != quantity:
            yield Message(
                "The gateway's own register {obis} gives {theirs}, and the readings give {ours}. "
                "The gateway did the tariffing, so its register is what counts.",
                obis=obis,
                theirs=format_quantity(quantity),
                ours=format_quantity(recomputed.quantities[obis]),
            )


def _quantities(result: Registers) -> dict[str, str]:
    return {str(obis): format_quantity(q) for obis, q in sorted(result.quantities.items())}


def _error_stretches(result: Registers) -> Iterator[dict[str, str]]:
    """Each unbroken stretch that went to register 63 for one reason."""
    for series, bookings in result.bookings:
        if series.obis.with_register(ERROR_REGISTER) not in result.quantities:
            continue
        rows = np.flatnonzero(bookings.register == ERROR_REGISTER)
        breaks = (np.diff(rows) > 1) | (np.diff(bookings.reason[rows]) != 0)
        for stretch in np.split(rows, np.flatnonzero(breaks) + 1) if len(rows) else []:
            amount = scaled(exact_sum(bookings.amount[stretch]), bookings.exponent)
            yield {
                "meter": series.meter_id,
                "obis": str(series.obis),
                "from": format_utc(int(bookings.start[stretch[0]])),
                "to": format_utc(int(bookings.end[stretch[-1]])),
                "quantity": format_quantity(amount),
                "reason": Reason(int(bookings.reason[stretch[0]])).name.lower(),
            }


def _days(sources: Sources, period: Period) -> Iterator[dict[str, Any]]:
    """TAF6: the reading at the end of each billing day, which begins when the period does."""
    day_start = wall_clock(np.array([period.start])) % DAY
    for series in billable_lists(sources.lists):
        readings = series.readings.bounding(period)
        readings = readings[wall_clock(readings.target) % DAY == day_start]
        values = readings.values_at(readings.exponent).tolist()
        for target, value, status in zip(readings.target, values, readings.status, strict=True):
            yield {
                "meter": series.meter_id,
                "obis": str(series.obis),
                "time": format_utc(int(target)),
                "reading": format_quantity(scaled(value, readings.exponent)),
                "status": int(status),
            }
