from django import forms
from django.contrib import messages
from django.contrib.auth.decorators import login_required
from django.http import Http404, HttpRequest, HttpResponse
from django.shortcuts import redirect, render
from django.utils import timezone
from django.utils.translation import gettext_lazy as _

from billing.tariffs.bills import MAX_INVOICE_NUMBER
from billing.tariffs.uploads import upload_tariff
from ddd.formats.archives import NamedFile, read_limited
from ddd.masterdata.access import Role
from ddd.values.messages import InputError
from portal.accounts.viewers import viewer_of
from portal.wording import translated


class UploadForm(forms.Form):
    file = forms.FileField(
        label=_("Tariff file"), help_text=_("The supplier XML (VDE-AR-E 2418-6), plain or zipped.")
    )
    invoice_number = forms.CharField(
        label=_("Invoice number"),
        help_text=_("With a number, a bill is filed for the period in the file."),
        max_length=MAX_INVOICE_NUMBER,
        required=False,
    )
    replaces = forms.CharField(
        label=_("Replaces invoice"),
        help_text=_("Only for a correction: the number of the cancelled invoice."),
        max_length=MAX_INVOICE_NUMBER,
        required=False,
    )


@login_required
def upload(request: HttpRequest) -> HttpResponse:
    viewer = viewer_of(request.user)
    if viewer.role is not Role.SUPPLIER:
        raise Http404
    form = UploadForm(request.POST, request.FILES) if request.method == "POST" else UploadForm()
    if form.is_valid():
        file = form.cleaned_data["file"]
        try:
            result = upload_tariff(
                NamedFile(file.name, read_limited(file)),
                viewer=viewer,
                now=timezone.now(),
                invoice_number=form.cleaned_data["invoice_number"] or None,
                replaces=form.cleaned_data["replaces"],
            )
        except InputError as error:
            form.add_error("file", translated(error.message))
        else:
            done = _("The bill is filed.") if result.bill else _("The tariff is stored.")
            messages.success(request, done)
            for warning in result.warnings:
                messages.warning(request, translated(warning))
            return redirect("documents" if result.bill else "tariffs")
    return render(request, "supplier/upload.html", {"form": form})
