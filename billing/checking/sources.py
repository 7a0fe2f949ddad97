"""Works out, from the files and options of a check, which readings go with which tariff."""

from collections.abc import Iterator
from dataclasses import dataclass, field

from billing.editions import complete, trudi_limits
from billing.editions.document import Document, DocumentKind
from billing.engine.meters import Meters
from billing.engine.registers import Phase
from billing.notations.analysis_profile import has_calendar
from billing.notations.supplier_file import (
    SupplierFile,
    read_profile_of,
    read_supplier_file,
    supplier_files_in,
)
from ddd.formats import registry
from ddd.formats.archives import NamedFile
from ddd.formats.records import Metering
from ddd.values.clock import format_local
from ddd.values.current import settled_by_receipt
from ddd.values.identifiers import normalise_device_id, normalise_id
from ddd.values.messages import InputError, Message
from ddd.values.periods import Period
from ddd.values.series import Origin, Series, gather, merge


@dataclass(slots=True, eq=False)
class Sources:
    lists: list[Series]
    phases: list[tuple[Phase, bool]]
    """Each with whether the gateway did its tariffing."""
    meters: Meters = field(default_factory=Meters)
    warnings: list[Message] = field(default_factory=list)
    tariff_file: str = ""


def gather_sources(
    readings: NamedFile,
    tariff: NamedFile | None,
    *,
    start: int | None,
    end: int | None,
    usage_point: str,
) -> Sources:
    contents = registry.read(readings)
    supplier = read_supplier_file(tariff) if tariff else _only(supplier_files_in(contents))
    all_meterings = [metering for member in contents for metering in member.meterings]
    document = complete.read(contents[0].meterings) if len(contents) == 1 else None
    meterings = _of_one_usage_point(all_meterings, usage_point, supplier)
    if not (supplier or document):
        supplier = _only(list(_own_calendars(meterings, readings.name)))
    lists = [s for m in meterings for s in m.series if s.origin is not Origin.COMPUTED]
    sources = Sources(merge(lists), [], document.meters() if document else Meters())
    if not sources.lists:
        raise InputError("The file holds no readings.")
    sources.warnings += [warning for member in contents for warning in member.warnings]
    sources.warnings += _conflicts(lists)
    if supplier:
        period = _period(supplier.period, start, end)
        sources.phases = [(Phase(period, supplier.tariff), False)]
        sources.tariff_file = supplier.name
        sources.warnings += [*supplier.warnings, *_mismatches(supplier, meterings[0])]
        if not document:
            sources.warnings += _trudi_limits(supplier, meterings[0], period)
    elif document:
        sources.phases = _phases_of(document, _period(document.period, start, end))
        sources.warnings += document.notes
    else:
        sources.phases = [(Phase(_period(_span(sources.lists), start, end), None), True)]
    return sources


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
    meterings: list[Metering], wanted: str, supplier: SupplierFile | None
) -> list[Metering]:
    by_id: dict[str, list[Metering]] = {}
    for metering in meterings:
        if metering.series:
            by_id.setdefault(normalise_id(metering.usage_point_id), []).append(metering)
    if len(by_id) <= 1 and not wanted:
        return next(iter(by_id.values()), [])
    key = normalise_id(wanted or (supplier.header.usage_point_id if supplier else ""))
    if key not in by_id:
        raise InputError(
            "The file holds the usage points {ids}. Name one with --usage-point.",
            ids=", ".join(by_id),
        )
    return by_id[key]


def _conflicts(lists: list[Series]) -> Iterator[Message]:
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


def _trudi_limits(supplier: SupplierFile, metering: Metering, period: Period) -> list[Message]:
    return [
        *trudi_limits.of_gateway(metering),
        *trudi_limits.of_tariff(supplier.tariff),
        *trudi_limits.of_period(period),
        *trudi_limits.of_taf1(supplier.tariff, period, metering.series),
    ]


def _phases_of(document: Document, period: Period) -> list[tuple[Phase, bool]]:
    is_untariffed = document.kind is DocumentKind.ENERGIEDATEN
    phases = [
        (Phase(part, phase.tariff), by_gateway or is_untariffed)
        for phase, by_gateway in document.phases()
        if (part := phase.period.overlap(period))
    ]
    if not phases:
        raise InputError(
            "The document is for {held}, which lies outside {period}.",
            held=document.period,
            period=period,
        )
    return phases


def _span(lists: list[Series]) -> Period:
    starts = [
        min(s.span.start, s.first) if s.span and len(s.readings) == 1 else s.first for s in lists
    ]
    last = max(series.last for series in lists)
    if min(starts) == last:
        raise InputError("A quantity needs two readings, and the file has them for one instant.")
    return Period(min(starts), last)


def _period(default: Period, start: int | None, end: int | None) -> Period:
    start, end = default.start if start is None else start, default.end if end is None else end
    if end <= start:
        raise InputError(
            "The period from {start} to {end} is empty. Its end is exclusive.",
            start=format_local(start),
            end=format_local(end),
        )
    return Period(start, end)
