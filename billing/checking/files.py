"""Works out, from the files and options of a check, which readings go with which tariff."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

from billing.checking.sources import Sources, other_period, sources_of
from billing.editions import complete, trudi_limits
from billing.editions.document import Document
from billing.engine.compute import billable_lists
from billing.engine.events import Occurrence, occurrences_in
from billing.engine.registers import Phase
from billing.engine.timeline import timeline_of
from billing.notations import formats
from billing.notations.analysis_profile import has_calendar
from billing.notations.price_section import PriceSheet
from billing.notations.supplier_file import (
    SupplierFile,
    read_profile_of,
    read_supplier_file,
    supplier_files_in,
)
from billing.pricing.invoice import Invoice
from billing.pricing.series import PriceSeries
from ddd.evidence.files import read_verified
from ddd.formats.archives import NamedFile
from ddd.formats.market.cancellations import without_cancelled
from ddd.formats.options import NO_OPTIONS, Options
from ddd.formats.records import Metering
from ddd.formats.registry import Contents
from ddd.values.clock import format_local
from ddd.values.current import settled_by_receipt
from ddd.values.identifiers import normalise_device_id, normalise_id
from ddd.values.messages import InputError, Message, in_file
from ddd.values.periods import Period
from ddd.values.series import Series, gather, merge


@dataclass(frozen=True, slots=True, kw_only=True)
class Request:
    """What comes beside the readings. An archive of readings may hold these files too."""

    tariff: NamedFile | None = None
    bill: NamedFile | None = None
    prices: Sequence[NamedFile] = ()
    events: NamedFile | None = None
    start: int | None = None
    end: int | None = None
    usage_point: str = ""
    invoice_number: str = ""
    price_column: int | None = None
    options: Options = NO_OPTIONS
    takes_one_instant: bool = False
    """Such readings give no quantity, but can be converted."""


def gather_sources(readings: NamedFile, request: Request) -> Sources:
    contents = read_verified(readings, request.options)
    beside = contents + _read_beside(request)
    tariff = request.tariff
    supplier = read_supplier_file(tariff) if tariff else _only(supplier_files_in(contents))
    document = complete.read(contents[0].meterings) if len(contents) == 1 else None
    invoices = formats.records_in(Invoice, beside)
    every = without_cancelled([metering for member in contents for metering in member.meterings])
    named = [supplier.header.usage_point_id if supplier else ""]
    named += [i.usage_point_id for i in invoices if request.invoice_number in ("", i.number)]
    meterings = _of_one_usage_point(every, request.usage_point, named)
    lists = [s for m in meterings for s in m.series if not s.is_recomputable]
    if not (merged := merge(lists)):
        raise no_readings(every)
    invoice = _invoice_for(meterings[0], invoices, request.invoice_number)
    if not (supplier or document):
        supplier = _only(list(_own_calendars(meterings, readings.name)))
    stated = (each.period for each in (invoice, supplier, document) if each and each.period)
    period = _period(next(stated, None), merged, request)

    sources = _sources(document, meterings, merged, period, has_own_tariff=bool(supplier))
    sources.read_with, sources.document = request.options, document
    sources.meterings = [*meterings, supplier.header] if supplier else meterings
    sources.warnings[:0] = [*(w for file in beside for w in file.warnings), *conflicts(lists)]
    _apply_beside(sources, supplier, invoice, beside, meterings[0])
    return sources


def sources_with_files(document: Document, request: Request) -> Sources:
    """For stored readings, with whatever files the request puts beside them."""
    beside = _read_beside(request)
    supplier = read_supplier_file(request.tariff) if request.tariff else None
    metering = document.segments[0].metering
    invoice = _invoice_for(metering, formats.records_in(Invoice, beside), request.invoice_number)
    sources = sources_of(document)
    sources.document = document
    sources.warnings += [warning for file in beside for warning in file.warnings]
    _apply_beside(sources, supplier, invoice, beside, metering)
    return sources


def _apply_beside(
    sources: Sources,
    supplier: SupplierFile | None,
    invoice: Invoice | None,
    beside: Sequence[Contents],
    metering: Metering,
) -> None:
    if supplier:
        supplier = formats.with_price_list(supplier, beside)
        _apply_tariff(sources, supplier, metering, is_document=bool(sources.document))
    if invoice:
        sources.invoice_number, sources.figures = invoice.number, invoice.figures
        sources.obstacles = other_period(invoice.period, sources.period)
    sources.occurrences += tuple(formats.records_in(Occurrence, beside))
    _apply_prices(sources, beside, has_own_tariff=bool(supplier))


def _read_beside(request: Request) -> list[Contents]:
    options = replace(request.options, column=request.price_column)
    found = []
    for file in request.prices:
        found += (contents := formats.read(file, options))
        if not formats.records_in(PriceSheet, contents):
            formats.require_records(PriceSeries, contents)
    if request.bill:
        found += (contents := formats.read(request.bill, options))
        formats.require_records(Invoice, contents)
    if request.events:
        found += (contents := formats.read(request.events, options))
        formats.require_records(Occurrence, contents)
    return found


def _apply_prices(sources: Sources, files: Sequence[Contents], *, has_own_tariff: bool) -> None:
    if formats.records_in(PriceSheet, files) and not has_own_tariff:
        raise InputError("A price list needs its tariff. Name that with --tariff.")
    if holders := [file for file in files if formats.records_in(PriceSeries, [file])]:
        with in_file(", ".join(file.name for file in holders)):
            sources.prices = PriceSeries.join(formats.records_in(PriceSeries, holders))
        if not any(tariff.prices and tariff.prices.is_dynamic for tariff in sources.tariffs):
            sources.warnings.append(
                Message("The day-ahead prices are not used, as no tariff has a spot price.")
            )


def _sources(
    document: Document | None,
    meterings: list[Metering],
    lists: list[Series],
    period: Period,
    *,
    has_own_tariff: bool,
) -> Sources:
    if document and not has_own_tariff:
        return sources_of(document, period)
    if document:
        obstacles = other_period(document.invoiced_period or document.period, period)
        return replace(sources_of(document), period=period, obstacles=obstacles, warnings=[])
    return Sources(
        period=period,
        lists=lists,
        phases=[(Phase(period, None), True)],
        occurrences=tuple(occurrences_in([entry for m in meterings for entry in m.log])),
    )


def _apply_tariff(
    sources: Sources, supplier: SupplierFile, metering: Metering, *, is_document: bool
) -> None:
    tariff, period = supplier.tariff, sources.period
    sources.phases = [(Phase(period, tariff), False)]
    sources.warnings += [*supplier.warnings, *_mismatches(supplier, metering)]
    sources.warnings += trudi_limits.of_tariff(tariff)
    if not is_document and supplier.period:  # only a pair of 2418-6 files is meant for TRuDI
        sources.warnings += trudi_limits.of_gateway(metering)
        sources.warnings += trudi_limits.of_period(period)
        sources.warnings += trudi_limits.of_taf1(tariff, period, metering.series)
    # Checked here, so that the error names the tariff's file and not the readings'.
    with in_file(supplier.name):
        for series in billable_lists(sources.lists):
            if len(series.readings.bounding(period)) > 1:
                timeline_of(tariff, series.obis.quantity, period)


def _only(found: list[SupplierFile]) -> SupplierFile | None:
    if len(found) > 1:
        raise InputError(
            "The file holds {count} tariffs. Name one with --tariff.", count=len(found)
        )
    return found[0] if found else None


def _own_calendars(meterings: list[Metering], name: str) -> Iterator[SupplierFile]:
    """Gateways also write a profile that is a mere label; only one with a calendar is a tariff."""
    for metering in meterings:
        if metering.analysis_profile and has_calendar(metering.analysis_profile):
            yield read_profile_of(metering, metering.analysis_profile, name)


def _of_one_usage_point(
    meterings: Sequence[Metering], wanted: str, named: list[str]
) -> list[Metering]:
    """`named` are those that the other files speak of."""
    by_id: dict[str, list[Metering]] = {}
    for metering in meterings:
        if metering.series:
            by_id.setdefault(normalise_id(metering.usage_point_id), []).append(metering)
    if (len(by_id) <= 1 and not wanted) or list(by_id) in ([], [""]):
        return next(iter(by_id.values()), [])
    keys = by_id.keys() & {normalise_id(text) for text in ([wanted] if wanted else named) if text}
    if len(keys) != 1:
        raise InputError(
            "The file holds the usage points {ids}. Name one with --usage-point.",
            ids=", ".join(by_id),
        )
    return by_id[keys.pop()]


def no_readings(meterings: Sequence[Metering]) -> InputError:
    if any(metering.undated for metering in meterings):
        return InputError(
            "The readings have no time, or only a seconds index. Give the time of one index with "
            "--time-reference INDEX=INSTANT."
        )
    return InputError("The file holds no readings.")


def _invoice_for(metering: Metering, invoices: list[Invoice], number: str) -> Invoice | None:
    if not invoices:
        return None
    here = normalise_id(metering.usage_point_id)
    fitting = [
        invoice
        for invoice in invoices
        if number in ("", invoice.number)
        and (not here or normalise_id(invoice.usage_point_id) in ("", here))
    ]
    if not fitting:
        raise InputError(
            "The bill file has no invoice {number} for the usage point {usage_point}.",
            number=number or "…",
            usage_point=metering.usage_point_id or "–",
        )
    if len(fitting) > 1:
        raise InputError(
            "The bill file has {count} invoices for these readings, such as {numbers}. Name one "
            "with --invoice.",
            count=len(fitting),
            numbers=", ".join(invoice.number for invoice in fitting[:5]),
        )
    return fitting[0]


def conflicts(lists: list[Series]) -> Iterator[Message]:
    for series in gather(lists):
        if len(instants := settled_by_receipt(series.readings)):
            yield Message(
                "{series} has different values for the same instant (first at {time}; instants in "
                "all: {count}). The first in the file is used.",
                series=series.label,
                time=format_local(int(instants[0])),
                count=len(instants),
            )


def _mismatches(supplier: SupplierFile, metering: Metering) -> Iterator[Message]:
    header = supplier.header
    for element, ours, theirs, normalise in (
        ("usagePointId", metering.usage_point_id, header.usage_point_id, normalise_id),
        ("invoicingPartyId", metering.supplier_id, header.supplier_id, normalise_id),
        ("smgwId", metering.gateway_id, header.gateway_id, normalise_device_id),
        ("tariffName", metering.tariff_name, header.tariff_name, str),
    ):
        if ours and theirs and normalise(ours) != normalise(theirs):
            yield Message(
                "The tariff file may belong to other readings: its <{element}> is {theirs}, "
                "and theirs is {ours}. TRuDI refuses such a pair.",
                element=element,
                theirs=theirs,
                ours=ours,
            )


def _span(lists: list[Series], request: Request) -> Period:
    starts = [
        min(s.span.start, s.first) if s.span and len(s.readings) == 1 else s.first for s in lists
    ]
    last = max(series.last for series in lists)
    if min(starts) == last and not request.takes_one_instant:
        raise InputError("A quantity needs two readings, and the file has them for one instant.")
    return Period(min(starts), max(last, min(starts) + 1))


def _period(stated: Period | None, lists: list[Series], request: Request) -> Period:
    start, end = request.start, request.end
    if start is None or end is None:
        default = stated or _span(lists, request)
        start, end = default.start if start is None else start, default.end if end is None else end
    if end <= start:
        raise InputError(
            "The period from {start} to {end} is empty. Its end is exclusive.",
            start=format_local(start),
            end=format_local(end),
        )
    return Period(start, end)
