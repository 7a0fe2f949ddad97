from django.http import HttpRequest, HttpResponse
from django.shortcuts import render
from django.utils import timezone
from django.views.decorators.http import require_GET

from billing.tariffs.models import Bill
from billing.tariffs.prices import visible_price_uploads
from billing.tariffs.queries import own_tariffs, visible_bills
from ddd.masterdata.access import Viewer, visible_contracts
from portal.pages.supplier.base import supplier_page
from portal.pages.supplier.bills import count_by_state, with_totals
from portal.pages.supplier.contracts import running, without_tariff

_LATEST = 5


@require_GET
@supplier_page
def start(request: HttpRequest, viewer: Viewer) -> HttpResponse:
    now, bills, tariffs = timezone.now(), visible_bills(viewer), own_tariffs(viewer)
    contracts = visible_contracts(viewer).filter(running(now))
    counts = count_by_state(bills)
    prices = visible_price_uploads(viewer).order_by("ends_at").last()
    context = {
        "running": contracts.count(),
        "untariffed": contracts.filter(without_tariff(now)).count(),
        "counts": counts,
        "has_tariffs": tariffs.exists(),
        "lacks_prices": tariffs.filter(is_dynamic=True, assignment__isnull=False).exists()
        and not (prices and prices.period.ends_at > now),
        "needs_look": counts[Bill.State.DIFFERS] + counts[Bill.State.CANNOT_BE_CHECKED],
        "rows": with_totals(bills.order_by("-filed_at", "-pk")[:_LATEST]),
    }
    return render(request, "supplier/start.html", context)
