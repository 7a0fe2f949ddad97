"""Filing bills."""

from datetime import datetime

from django.db import transaction

from billing.tariffs.models import Bill, TariffVersion
from ddd.audit import trail
from ddd.masterdata.changes import record_change
from ddd.masterdata.models import Contract
from ddd.masterdata.periods import period_fields
from ddd.values.messages import InputError
from ddd.values.periods import Period

MAX_INVOICE_NUMBER = 64


@transaction.atomic
def file_bill(
    *,
    contract: Contract,
    period: Period,
    invoice_number: str,
    actor: str,
    now: datetime,
    tariff: TariffVersion | None = None,
    is_gateway_tariffed: bool = False,
    replaces: str = "",
) -> Bill:
    """Filing the same bill twice gives the first. A corrected one names the one it `replaces`."""
    if len(invoice_number) > MAX_INVOICE_NUMBER or not invoice_number.isprintable():
        raise InputError(
            "An invoice number is at most {limit} printable characters.", limit=MAX_INVOICE_NUMBER
        )
    Contract.objects.select_for_update(no_key=True).get(pk=contract.pk)
    terms = {"tariff": tariff, "is_gateway_tariffed": is_gateway_tariffed, **period_fields(period)}
    namesakes = Bill.objects.filter(contract=contract, invoice_number=invoice_number)
    if not invoice_number:  # known only by its period
        namesakes = namesakes.filter(replacement=None, **period_fields(period))
    if same := namesakes.filter(**terms).first():
        return same
    earlier = namesakes.first()
    if earlier and invoice_number:
        raise InputError(
            "Invoice {number} is already filed, with another period or tariff. File the "
            "correction under a new number, and name the invoice that it replaces.",
            number=invoice_number,
        )
    bill = Bill.objects.create(
        contract=contract,
        invoice_number=invoice_number,
        filed_at=now,
        replaces=_cancellable(contract, replaces) if replaces else earlier,
        **terms,
    )
    trail.record("bill.filed", actor=actor, subject=bill)
    record_change(contract.usage_point_id, period)
    if bill.replaces:
        record_change(contract.usage_point_id, bill.replaces.period)
    return bill


def _cancellable(contract: Contract, invoice_number: str) -> Bill:
    bills = Bill.objects.filter(contract=contract, invoice_number=invoice_number, replacement=None)
    if (bill := bills.first()) is None:
        raise InputError(
            "This contract has no invoice {number} that could be replaced.", number=invoice_number
        )
    return bill
