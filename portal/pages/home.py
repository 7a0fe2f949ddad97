from django.contrib.auth.decorators import login_required
from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect

from ddd.masterdata.access import Role
from portal.accounts.viewers import viewer_of


@login_required
def home(request: HttpRequest) -> HttpResponse:
    if viewer_of(request.user).role is Role.CUSTOMER:
        return redirect("overview")
    if viewer_of(request.user).role is Role.SUPPLIER:
        return redirect("supplier-start")
    return redirect("admin:index" if request.user.is_staff else "documents")
