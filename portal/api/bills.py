from typing import Any

from django.db.models import QuerySet
from django.utils import timezone
from rest_framework import serializers, status, viewsets
from rest_framework.decorators import action
from rest_framework.request import Request
from rest_framework.response import Response

from billing.checking.report import report, verdict_report
from billing.documents.verdicts import check_stored_bill, refresh_verdict
from billing.tariffs.bills import cancel_bill, upload_bills
from billing.tariffs.models import Bill
from billing.tariffs.queries import visible_bills
from ddd.masterdata.access import Role
from ddd.masterdata.models import UsagePoint
from portal.accounts.viewers import viewer_of
from portal.api.fields import InstantField, MessagesField, UtcField, uploaded_file
from portal.api.permissions import IsSupplierOrReads
from portal.api.table_options import table_options
from portal.wording import translated

MAX_CHECKED_AT_ONCE = 100
"""The further bills of an upload are checked by the worker."""


class BillSerializer(serializers.ModelSerializer[Bill]):
    id = serializers.UUIDField(source="public_id")
    invoice = serializers.CharField(source="invoice_number")
    usage_point = serializers.CharField(source="contract.usage_point.identifier")
    customer_number = serializers.CharField(source="contract.customer_number")
    start = InstantField(source="period.start")
    end = InstantField(source="period.end")
    filed_at = UtcField()
    cancelled_at = UtcField(allow_null=True)
    checked_at = UtcField(allow_null=True)
    replaces = serializers.UUIDField(source="replaces.public_id", allow_null=True)
    replaced_by = serializers.UUIDField(source="replacement.public_id", allow_null=True)
    reasons = MessagesField()

    class Meta:
        model = Bill
        fields = [
            *("id", "invoice", "usage_point", "customer_number", "start", "end", "filed_at"),
            *("cancelled_at", "replaces", "replaced_by", "state", "reasons", "checked_at"),
        ]

    def get_fields(self) -> dict[str, Any]:
        fields = super().get_fields()
        if viewer_of(self.context["request"].user).role is Role.CUSTOMER:
            # The stored verdict is the supplier's. A customer's own may rest on more readings.
            for name in ("state", "reasons", "checked_at"):
                del fields[name]
        names = {"start": "from", "end": "to"}
        return {names.get(name, name): field for name, field in fields.items()}


class BillFilter(serializers.Serializer[Any]):
    state = serializers.ChoiceField(Bill.State.choices, required=False)
    invoice = serializers.CharField(required=False)
    usage_point = serializers.CharField(required=False)


class Bills(viewsets.ReadOnlyModelViewSet[Bill]):
    """The bills of the caller's contracts."""

    permission_classes = [IsSupplierOrReads]
    serializer_class = BillSerializer
    lookup_field = "public_id"

    def get_queryset(self) -> QuerySet[Bill]:
        wanted = BillFilter(data=self.request.query_params)
        wanted.is_valid(raise_exception=True)
        bills = visible_bills(viewer_of(self.request.user))
        if state := wanted.validated_data.get("state"):
            bills = bills.filter(state=state)
        if invoice := wanted.validated_data.get("invoice"):
            bills = bills.filter(invoice_number=invoice)
        if usage_point := wanted.validated_data.get("usage_point"):
            bills = bills.filter(contract__usage_point__key=UsagePoint.normalise(usage_point))
        return bills

    def retrieve(self, request: Request, *_arguments: Any, **_route: Any) -> Response:
        """With the whole check, computed now from the readings that the caller may see."""
        bill = self.get_object()
        result = None if bill.cancelled_at else check_stored_bill(bill, viewer_of(request.user))
        check = result and report(result, translated)
        return Response({**self.get_serializer(bill).data, "check": check})

    def create(self, request: Request) -> Response:
        """Files the bills of a JSON, YAML, CSV or XLSX file, all or none, with verdicts."""
        bills, warnings = upload_bills(
            uploaded_file(request),
            viewer=viewer_of(request.user),
            now=timezone.now(),
            options=table_options(request),
        )
        answers = []
        for at, bill in enumerate(bills):
            result = refresh_verdict(bill, now=timezone.now()) if at < MAX_CHECKED_AT_ONCE else None
            verdict = result and verdict_report(result, translated)
            answers.append({**self.get_serializer(bill).data, "verdict": verdict})
        return Response(
            {"bills": answers, "warnings": list(map(translated, warnings))},
            status.HTTP_201_CREATED,
        )

    @action(detail=True, methods=["post"])
    def cancel(self, request: Request, **_route: Any) -> Response:
        bill = self.get_object()
        cancel_bill(bill, actor=viewer_of(request.user).name, now=timezone.now())
        return Response(self.get_serializer(bill).data)
