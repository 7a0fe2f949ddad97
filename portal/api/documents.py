from typing import Any
from uuid import UUID

from django.db.models import QuerySet
from django.http import Http404, HttpResponseBase
from django.urls import reverse
from rest_framework import serializers, viewsets
from rest_framework.request import Request
from rest_framework.views import APIView

from billing.documents.models import Document, Version
from billing.documents.queries import visible_documents
from billing.documents.storage import EDITIONS
from billing.editions.document import DocumentKind
from ddd.masterdata.access import Role
from ddd.masterdata.models import UsagePoint
from portal import downloads
from portal.accounts.viewers import viewer_of
from portal.api.fields import InstantField, MessagesField, UtcField
from portal.wording import translated_all


class VersionSerializer(serializers.ModelSerializer[Version]):
    id = serializers.UUIDField(source="public_id")
    built_at = UtcField()
    changed_after_billing = serializers.BooleanField(source="is_changed_after_billing")
    notes = MessagesField()
    editions = serializers.SerializerMethodField()

    class Meta:
        model = Version
        fields = [
            *("id", "number", "name", "built_at", "changed_after_billing"),
            *("sha256", "size", "notes", "editions"),
        ]

    def to_representation(self, instance: Version) -> dict[str, Any]:
        shown = super().to_representation(instance)
        if viewer_of(self.context["request"].user).role is Role.SUPPLIER:
            shown |= {"sha256": None, "size": None, "notes": []}  # those of the customer's file
        return shown

    def get_editions(self, version: Version) -> dict[str, dict[str, Any]]:
        return {name: self._edition(version, name) for name in EDITIONS}

    def _edition(self, version: Version, name: str) -> dict[str, Any]:
        request = self.context["request"]

        def url(route: str, *rest: str) -> str:
            path = reverse(f"api:{route}", args=[version.public_id, name, *rest])
            return str(request.build_absolute_uri(path))

        links = {"xml": url("download", "xml"), "zip": url("download", "zip")}
        if not self.context["with_files"]:
            return links
        edition = downloads.open_edition(viewer_of(request.user), version.public_id, name)
        files = [file | {"url": url("download-file", file["name"])} for file in edition.files]
        return {**links, "files": files, "reasons": translated_all(edition.reasons)}


class DocumentSerializer(serializers.ModelSerializer[Document]):
    id = serializers.UUIDField(source="public_id")
    name = serializers.CharField()
    start = InstantField(source="covered.start")
    end = InstantField(source="covered.end")
    usage_point = serializers.CharField(source="contract.usage_point.identifier")
    supplier = serializers.CharField(source="contract.supplier.identifier")
    customer_number = serializers.CharField(source="contract.customer_number")
    invoice_number = serializers.CharField(source="bill.invoice_number", allow_null=True)
    state = serializers.CharField(source="shown_state")
    reasons = MessagesField()
    versions = VersionSerializer(source="standing", many=True)

    class Meta:
        model = Document
        fields = [
            *("id", "kind", "name", "start", "end", "usage_point", "supplier", "customer_number"),
            *("invoice_number", "state", "reasons", "versions"),
        ]

    def get_fields(self) -> dict[str, Any]:
        names = {"start": "from", "end": "to"}
        return {names.get(name, name): field for name, field in super().get_fields().items()}


class DocumentFilter(serializers.Serializer[Any]):
    kind = serializers.ChoiceField([kind.value for kind in DocumentKind], required=False)
    usage_point = serializers.CharField(required=False)


class Documents(viewsets.ReadOnlyModelViewSet[Document]):
    """The caller's documents. A single one also lists the files of each edition."""

    serializer_class = DocumentSerializer
    lookup_field = "public_id"

    def get_queryset(self) -> QuerySet[Document]:
        wanted = DocumentFilter(data=self.request.query_params)
        wanted.is_valid(raise_exception=True)
        documents = visible_documents(viewer_of(self.request.user))
        if kind := wanted.validated_data.get("kind"):
            documents = documents.filter(kind=kind)
        if usage_point := wanted.validated_data.get("usage_point"):
            documents = documents.filter(
                contract__usage_point__key=UsagePoint.normalise(usage_point)
            )
        return documents

    def get_serializer_context(self) -> dict[str, Any]:
        return {**super().get_serializer_context(), "with_files": self.action == "retrieve"}


class Download(APIView):
    def get(
        self, request: Request, version_id: UUID, edition: str, packing: str = "", file: str = ""
    ) -> HttpResponseBase:
        """An edition's main file, one named file of it, or all of them as a zip."""
        if packing not in ("", "xml", "zip"):
            raise Http404
        viewer = viewer_of(request.user)
        return downloads.download(viewer, version_id, edition, as_zip=packing == "zip", name=file)
