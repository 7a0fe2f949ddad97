from http import HTTPStatus
from typing import Any

from django.http import HttpResponseBase
from django.utils import timezone
from rest_framework import permissions, serializers
from rest_framework.request import Request
from rest_framework.response import Response
from rest_framework.views import APIView

from ddd.deliveries.importing import PERMISSIONS, import_master_data
from ddd.masterdata import statements
from ddd.values.messages import in_file
from portal.accounts.models import User
from portal.api.fields import upload_fields, uploaded_file
from portal.api.problems import problem_response


class MayImport(permissions.BasePermission):
    message = "This takes a login of the staff that may add and change master data."

    def has_permission(self, request: Request, view: APIView) -> bool:
        user = request.user
        return isinstance(user, User) and user.is_staff and user.has_perms(PERMISSIONS)


class ImportOptionsSerializer(serializers.Serializer[Any]):
    dry_run = serializers.BooleanField(default=False)
    date_order = serializers.ChoiceField(["dmy", "mdy"], default=None)


class RowsSerializer(serializers.Serializer[Any]):
    rows = serializers.ListField(
        child=serializers.DictField(child=serializers.CharField(allow_blank=True, allow_null=True)),
        max_length=statements.MAX_ROWS,
    )
    dry_run = serializers.BooleanField(default=False)


class MasterData(APIView):
    permission_classes = [MayImport]

    def post(self, request: Request) -> HttpResponseBase:
        """A CSV or XLSX file, or JSON rows. With one error, nothing is stored."""
        options = _valid(ImportOptionsSerializer(data=upload_fields(request)))
        if request.content_type.startswith("application/json"):
            body = _valid(RowsSerializer(data=request.data))
            sheet = statements.read_records(body["rows"])
            options["dry_run"] |= body["dry_run"]
        else:
            file = uploaded_file(request)
            with in_file(file.name):
                sheet = statements.read_file(file.data, date_order=options["date_order"])
        imported = import_master_data(
            sheet, dry_run=options["dry_run"], actor=request.user.get_username(), now=timezone.now()
        )
        if imported.errors:
            detail = "Some rows are wrong, so nothing is stored."
            return problem_response(HTTPStatus.BAD_REQUEST, detail, **imported.to_json())
        return Response(imported.to_json())


def _valid(serializer: serializers.Serializer[Any]) -> dict[str, Any]:
    serializer.is_valid(raise_exception=True)
    return dict(serializer.validated_data)
