"""Registers from the original value lists. Documents, checks and the API all come here."""

from collections.abc import Iterator, Sequence

import numpy as np

from billing.engine import boundaries, errata
from billing.engine.departures import trudi_departures
from billing.engine.errata import Bookings, Reason
from billing.engine.meters import Meters
from billing.engine.registers import Phase, Registers
from billing.engine.timeline import Timeline, timeline_of
from ddd.values.clock import format_local
from ddd.values.messages import InputError, Message
from ddd.values.obis import ERROR_REGISTER, TOTAL_REGISTER, Obis
from ddd.values.periods import Period, hull
from ddd.values.series import Origin, Series, require_same_unit
from ddd.values.units import scaled


def billable_lists(lists: Sequence[Series]) -> list[Series]:
    return [s for s in lists if s.origin is Origin.ORIGINAL and s.is_meter_register]


def compute_registers(
    lists: Sequence[Series], phases: Sequence[Phase], meters: Meters | None = None
) -> Registers:
    """`lists` hold one current reading for each instant, in order; `phases` are in order."""
    result = Registers()
    by_quantity: dict[Obis, list[Series]] = {}
    for series in billable_lists(lists):
        # A meter's own stage register, such as 1.8.1, is a part of its total and not added to it.
        quantity = series.obis.quantity.with_register(series.obis.register)
        by_quantity.setdefault(quantity, []).append(series)
    for run in _runs(phases):
        for quantity, peers in by_quantity.items():
            result.include(_Quantity(quantity, peers, run, lists, meters or Meters()).compute())
        _report_stages_without_list(result, run, set(by_quantity))
    if not result.quantities and not result.faults:
        result.faults.append(
            InputError(
                "There is no valid reading, or only one, in {period}.",
                period=hull(phase.period for phase in phases),
            )
        )
    return result


def _runs(phases: Sequence[Phase]) -> Iterator[list[Phase]]:
    """Phases that are booked in one pass, so that no advance is lost at a change of tariff."""
    run: list[Phase] = []
    for phase in phases:
        if run and (
            run[-1].period.end != phase.period.start
            or _is_by_boundaries(phase)
            or _is_by_boundaries(run[-1])
        ):
            yield run
            run = []
        run.append(phase)
    if run:
        yield run


def _is_by_boundaries(phase: Phase) -> bool:
    return phase.tariff is not None and phase.tariff.needs_only_boundaries


def _report_stages_without_list(result: Registers, run: list[Phase], listed: set[Obis]) -> None:
    wanted = {quantity for phase in run if phase.tariff for quantity in phase.tariff.quantities}
    for quantity in sorted(wanted - listed):
        error = InputError(
            "The tariff has stages for {quantity}, but there is no original value list of it.",
            quantity=quantity,
        )
        if wanted & listed:
            result.warnings.append(error.cause)
        else:
            result.faults.append(error)


class _Quantity:
    """Adds up the lists of one quantity over one run of phases."""

    def __init__(
        self,
        quantity: Obis,
        peers: list[Series],
        run: list[Phase],
        all_lists: Sequence[Series],
        meters: Meters,
    ) -> None:
        self.quantity, self.peers, self.run = quantity, peers, run
        self.all_lists, self.meters = all_lists, meters
        self.period = hull(phase.period for phase in run)
        self.stage_codes = {
            stage.obis.register: stage.obis
            for phase in run
            if phase.tariff
            for stage in phase.tariff.stages_of(quantity)
        }
        self.result = Registers()
        self.unbooked: list[InputError] = []

    def compute(self) -> Registers:
        try:
            for series in self.peers:
                require_same_unit(series, self.peers[0].unit)
                for window in self.meters.windows(series, self.peers, self.period):
                    self._book(series, window)
        except InputError as error:
            self.result.faults.append(error)
        if self.result.covered:
            subject = Message("{obis}", obis=self.peers[0].obis)
            self.result.warn_if_partial(subject, self.period, self.result.covered)
            self.result.warnings += [error.cause for error in self.unbooked]
        else:
            self.result.faults += self.unbooked
        if not self.stage_codes:  # nothing is billed by it, so nothing depends on it
            self.result.warnings += [error.cause for error in self.result.faults]
            self.result.faults = []
        return self.result

    def _book(self, series: Series, window: Period) -> None:
        timeline = Timeline.join(
            [timeline_of(phase.tariff, self.quantity, phase.period) for phase in self.run]
        )
        fatal_since = self.meters.fatal_since(series.key.meter, self.all_lists)
        if fatal_since <= window.end:
            self.result.warnings.append(_fatal_error(series, fatal_since))
        is_elsewhere = series.last <= window.start or series.first >= window.end
        if _is_by_boundaries(self.run[0]) and not (is_elsewhere and len(self.peers) > 1):
            register = int(timeline.register[0])
            bookings = boundaries.book_difference(series, register=register, window=window)
            self.result.warnings += boundaries.findings_between(series, window)
        else:
            bookings = errata.book(
                series, timeline=timeline, window=window, fatal_since=fatal_since
            )
            if not len(bookings):
                self.unbooked.append(_nothing_to_book(series, window))
                return
            tariffs = [phase.tariff for phase in self.run if phase.tariff and self.stage_codes]
            self.result.warnings += trudi_departures(
                series, bookings, timeline, window, tariffs=tariffs, fatal_since=fatal_since
            )
        if len(self.peers) > 1:
            self.result.warn_if_partial(series.label, window, [bookings.covered])
        self._add(series, bookings)

    def _add(self, series: Series, bookings: Bookings) -> None:
        totals = bookings.totals()
        base = self.peers[0].obis
        amounts = {}
        if self.stage_codes:
            codes = {ERROR_REGISTER: base.with_register(ERROR_REGISTER)} | self.stage_codes
            amounts = {obis: totals.get(register, 0) for register, obis in codes.items()}
            if TOTAL_REGISTER in totals and TOTAL_REGISTER not in codes:
                self.result.warnings.append(
                    Message(
                        "For part of the period no stage refers to {obis}; that part is only "
                        "in the total.",
                        obis=base,
                    )
                )
        for obis, amount in (amounts | {base: sum(totals.values())}).items():
            self.result.add(obis, scaled(amount, bookings.exponent), series.unit)
        self.result.covered.append(bookings.covered)
        self.result.bookings.append((series, bookings))
        self.result.warnings += _findings(series, bookings)


def _findings(series: Series, bookings: Bookings) -> Iterator[Message]:
    falls = np.flatnonzero(bookings.reason == Reason.FALLING)
    if len(falls):
        yield Message(
            "{series} falls at {time} (falls in all: {count}). Nothing is booked for a fall.",
            series=series.label,
            time=format_local(int(bookings.end[falls[0]])),
            count=len(falls),
        )
    if series.converter_factor not in (None, 1):
        yield Message(
            "{series} names a transformer factor of {factor}, which is not applied.",
            series=series.label,
            factor=series.converter_factor,
        )


def _fatal_error(series: Series, since: int) -> Message:
    return Message(
        "Meter {meter} has a fatal error as of {time}. Its readings from then on are not valid.",
        meter=series.meter_id,
        time=format_local(since),
    )


def _nothing_to_book(series: Series, window: Period) -> InputError:
    readings = series.readings.bounding(window)
    return InputError(
        "{series} has no valid reading, or only one, in {period} (readings there: {count}, "
        "with an error status: {invalid}).",
        series=series.label,
        period=window,
        count=len(readings),
        invalid=int((~readings.is_valid).sum()),
    )
