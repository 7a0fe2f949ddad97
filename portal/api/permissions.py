from rest_framework import permissions
from rest_framework.request import Request
from rest_framework.views import APIView

from ddd.masterdata.access import Role
from portal.accounts.viewers import viewer_of
from portal.api.authentication import SenderCaller


class IsSender(permissions.BasePermission):
    message = "This takes a sender's token or client certificate."

    def has_permission(self, request: Request, view: APIView) -> bool:
        return isinstance(request.user, SenderCaller)


class IsSupplierOrReads(permissions.IsAuthenticated):
    message = "Only a supplier can do this."

    def has_permission(self, request: Request, view: APIView) -> bool:
        if request.method in permissions.SAFE_METHODS:
            return super().has_permission(request, view)
        return viewer_of(request.user).role is Role.SUPPLIER
