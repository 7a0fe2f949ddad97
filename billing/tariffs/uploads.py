"""Takes a supplier XML: stores the tariff, assigns it, and files the bill if there is one."""

from dataclasses import dataclass
from datetime import datetime

from django.db import transaction

from billing.notations import canonical
from billing.notations.supplier_file import (
    SupplierFile,
    read_supplier_file,
    require_stage_throughout,
)
from billing.tariffs.bills import file_bill
from billing.tariffs.contracts import find_contracts
from billing.tariffs.models import Assignment, Bill, TariffVersion
from ddd.audit import trail
from ddd.formats.archives import NamedFile
from ddd.masterdata.access import Role, Viewer
from ddd.masterdata.changes import record_change
from ddd.masterdata.models import Contract, Supplier
from ddd.masterdata.periods import overlapping, period_fields
from ddd.masterdata.tafs import gateway_does_tariffing, taf_mismatches
from ddd.values.directions import Direction
from ddd.values.messages import InputError, Message, distinct, in_file
from ddd.values.periods import Period


@dataclass(frozen=True, slots=True)
class Upload:
    tariff: TariffVersion
    period: Period
    contracts: list[Contract]
    is_gateway_tariffed: bool
    bill: Bill | None
    warnings: tuple[Message, ...]


def upload_tariff(
    file: NamedFile,
    *,
    viewer: Viewer,
    now: datetime,
    invoice_number: str | None,
    replaces: str = "",
    is_gateway_tariffed: bool | None = None,
) -> Upload:
    """No bill is filed if `invoice_number` is None. Unless told, the master data says whether
    the gateway did the tariffing."""
    parsed = read_supplier_file(file)
    with in_file(file.name):
        require_stage_throughout(parsed.tariff, parsed.period)
        with transaction.atomic():
            supplier = _supplier_of(parsed, viewer)
            contracts = _contracts_of(parsed, supplier, viewer)
            tariff = _store(parsed, supplier, viewer, now)
            if is_gateway_tariffed is None:
                is_gateway_tariffed = gateway_does_tariffing(contracts[0], parsed.period)
            for contract in contracts:
                _assign(contract, tariff, parsed.period, is_gateway_tariffed=is_gateway_tariffed)
            bill = None
            if invoice_number is not None:
                bill = file_bill(
                    contract=contracts[0],
                    period=parsed.period,
                    invoice_number=invoice_number,
                    tariff=tariff,
                    is_gateway_tariffed=is_gateway_tariffed,
                    replaces=replaces,
                    actor=viewer.name,
                    now=now,
                )
    warnings = [*parsed.warnings, *(w for c in contracts for w in taf_mismatches(c, parsed.period))]
    if bill:
        warnings += outside_contract(bill)
    return Upload(tariff, parsed.period, contracts, is_gateway_tariffed, bill, distinct(warnings))


def outside_contract(bill: Bill) -> list[Message]:
    if not bill.period.without([bill.contract.period]):
        return []
    return [
        Message(
            "The bill is for {period}, but the contract runs {contract}. Its file is cut to the "
            "contract.",
            period=bill.period,
            contract=bill.contract.period,
        )
    ]


def _supplier_of(parsed: SupplierFile, viewer: Viewer) -> Supplier:
    named = parsed.header.supplier_id
    if not named or not parsed.header.usage_point_id:
        raise InputError("A supplier file must have an <invoicingPartyId> and a <usagePointId>.")
    supplier = Supplier.find(named)
    if viewer.role is Role.SUPPLIER and (supplier is None or supplier.pk != viewer.party_id):
        raise InputError("The file names the supplier {id}, which is not you.", id=named)
    if supplier is None:
        raise InputError(
            "Supplier {id} is not known. Add it, or ingest its readings with --create first.",
            id=named,
        )
    return supplier


def _contracts_of(parsed: SupplierFile, supplier: Supplier, viewer: Viewer) -> list[Contract]:
    contracts = find_contracts(
        viewer,
        supplier=supplier,
        usage_point_id=parsed.header.usage_point_id,
        customer_number=parsed.header.customer_id,
        directions={Direction.of(quantity) for quantity in parsed.tariff.quantities},
        period=parsed.period,
    )
    locked = Contract.objects.select_for_update(no_key=True).order_by("pk")
    list(locked.filter(pk__in=[contract.pk for contract in contracts]))
    return contracts


def _store(
    parsed: SupplierFile, supplier: Supplier, viewer: Viewer, now: datetime
) -> TariffVersion:
    tariff, is_new = TariffVersion.objects.get_or_create(
        supplier=supplier,
        fingerprint=canonical.fingerprint(parsed.tariff),
        defaults={
            "name": parsed.tariff.name,
            "canonical_form": canonical.to_text(parsed.tariff),
            "created_at": now,
        },
    )
    if is_new:
        trail.record("tariff.added", actor=viewer.name, subject=tariff)
    return tariff


def _assign(
    contract: Contract, tariff: TariffVersion, period: Period, *, is_gateway_tariffed: bool
) -> None:
    """The latest upload holds for its period; earlier ones keep what lies outside it."""
    terms = {"contract": contract, "tariff": tariff, "is_gateway_tariffed": is_gateway_tariffed}
    earlier = Assignment.objects.filter(overlapping(period), contract=contract)
    if not period.without(assignment.period for assignment in earlier.filter(**terms)):
        return
    for assignment in earlier:
        assignment.delete()
        for rest in assignment.period.without([period]):
            Assignment.objects.create(
                contract=contract,
                tariff_id=assignment.tariff_id,
                is_gateway_tariffed=assignment.is_gateway_tariffed,
                **period_fields(rest),
            )
    Assignment.objects.create(**terms, **period_fields(period))
    record_change(contract.usage_point_id, period)
