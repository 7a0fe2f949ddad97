"""The check of a bill. Files, stored bills and pages all come here."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

from billing.checking.recomputing import registers_of
from billing.checking.sources import Sources, sources_of
from billing.checking.stretches import Stretch, error_stretches
from billing.editions.document import Document
from billing.engine.registers import Registers
from billing.pricing.compute import compute_statement, prices_of
from billing.pricing.invoice import Figures
from billing.pricing.statement import Statement
from billing.pricing.verdict import Outcome, Verdict, judge, unchecked
from ddd.values.clock import QUARTER_HOUR
from ddd.values.messages import InputError, Message, distinct
from ddd.values.periods import Period


@dataclass(frozen=True, slots=True, kw_only=True, eq=False)
class Result:
    """What the readings come to, with or without substitutes."""

    registers: Registers
    is_from_gateway: bool
    statement: Statement | None = None
    price_fault: InputError | None = None
    """Why a tariff that has prices gave no statement."""

    @property
    def stretches(self) -> list[Stretch]:
        return list(error_stretches(self.registers))


@dataclass(frozen=True, slots=True, kw_only=True, eq=False)
class BillCheck:
    sources: Sources
    measured: Result
    with_substitutes: Result | None

    @property
    def used(self) -> Result:
        """The result that the invoice says it rests on."""
        if self.with_substitutes and self.sources.figures.uses_substitutes:
            return self.with_substitutes
        return self.measured

    @property
    def verdict(self) -> Verdict:
        return _verdict(self.sources, self.used)

    @property
    def warnings(self) -> tuple[Message, ...]:
        used = self.used
        return distinct(
            [
                *self.sources.warnings,
                *used.registers.warnings,
                *(used.statement.notes if used.statement else ()),
                *([used.price_fault.cause] if used.price_fault else ()),
                *self._other_result_agrees(),
            ]
        )

    def _other_result_agrees(self) -> Iterator[Message]:
        if not self.with_substitutes or self.verdict.outcome is Outcome.AGREES:
            return
        if self.used is self.measured:
            if _verdict(self.sources, self.with_substitutes).outcome is Outcome.AGREES:
                yield Message(
                    "The invoice agrees with the result with substitute values, but does not say "
                    "that it uses them."
                )
        elif _verdict(self.sources, self.measured).outcome is Outcome.AGREES:
            yield Message(
                "The invoice says that it uses substitute values, but agrees with the result "
                "without them."
            )


def check(sources: Sources) -> BillCheck:
    """What stands in the way is part of the result, and is not raised."""
    registers, is_from_gateway = registers_of(sources)
    first = Result(registers=registers, is_from_gateway=is_from_gateway)
    second = registers.with_substitutes
    return BillCheck(
        sources=sources,
        measured=_priced(sources, first),
        with_substitutes=_priced(sources, replace(first, registers=second)) if second else None,
    )


def statement_of(document: Document) -> Statement | None:
    """What a document's readings come to, if its tariff's prices tell."""
    sources = sources_of(document)
    has_prices = any(tariff.prices for tariff in sources.tariffs)
    return check(sources).measured.statement if has_prices else None


def _priced(sources: Sources, result: Result) -> Result:
    phases = [phase for phase, _is_marked in sources.phases]
    if result.registers.faults or not any(map(prices_of, phases)):
        return result
    try:
        statement = compute_statement(
            phases, result.registers, series=sources.prices, lists=sources.lists
        )
    except InputError as error:
        return replace(result, price_fault=error)
    return replace(result, statement=statement)


def _verdict(sources: Sources, result: Result) -> Verdict:
    obstacles = [*sources.obstacles, *(fault.cause for fault in result.registers.faults)]
    obstacles += result.registers.doubts
    if obstacles := obstacles or list(_holes(sources.figures, result, sources.period)):
        return unchecked(sources.figures, distinct(obstacles))
    why_not = (
        result.price_fault.cause if result.price_fault else Message("The tariff has no prices.")
    )
    return judge(sources.figures, result.registers, result.statement or why_not)


def _holes(figures: Figures, result: Result, period: Period) -> Iterator[Message]:
    """A figure for a part of the period says nothing about an invoice for all of it."""
    registers = result.registers
    billed = {stated.register.measurand for stated in figures.quantities}
    if figures.amounts and result.statement:
        charges = (line.charge for line in result.statement.lines)
        billed |= {charge.register.measurand for charge in charges if charge.register}
    for measurand in sorted(billed):
        booked = (b for series, b in registers.bookings if series.obis.measurand == measurand)
        covered = [stretch for bookings in booked for stretch in bookings.stretches]
        if result.is_from_gateway or not covered:  # a gateway's registers have no bookings
            covered = registers.covered
        # A period may start or end between two readings.
        if missing := [part for part in period.without(covered) if part.seconds >= QUARTER_HOUR]:
            yield Message(
                "There are no readings for {period} (such stretches in all: {count}).",
                period=missing[0],
                count=len(missing),
            )
