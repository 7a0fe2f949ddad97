"""A plain page with one form, for what is not the editing of a row."""

from collections.abc import Callable, Iterable, Sequence
from typing import Any, NamedTuple

from django import forms
from django.contrib import admin
from django.core.exceptions import PermissionDenied
from django.http import HttpRequest, HttpResponse
from django.template.response import TemplateResponse
from django.utils.functional import Promise

from ddd.values.messages import InputError
from portal.wording import translated


class Results(NamedTuple):
    heads: Sequence[str | Promise]
    rows: Iterable[Sequence[object]]


def form_page(
    page: admin.ModelAdmin[Any],
    request: HttpRequest,
    form_class: type[forms.Form],
    act: Callable[[dict[str, Any]], HttpResponse | Results],
    *,
    title: str | Promise,
    subtitle: str = "",
    permissions: Iterable[str],
) -> HttpResponse:
    """`act` gets the cleaned fields. Its input errors are shown as the form's."""
    if not request.user.has_perms(permissions):
        raise PermissionDenied
    results = None
    if request.method != "POST":
        form = form_class(initial=request.GET.dict())
    elif (form := form_class(request.POST, request.FILES)).is_valid():
        try:
            results = act(form.cleaned_data)
        except InputError as error:
            form.add_error(None, translated(error.message))
    if isinstance(results, HttpResponse):
        return results
    context = page.admin_site.each_context(request) | {"title": title, "subtitle": subtitle}
    context |= {"opts": page.opts, "form": form, "results": results}
    return TemplateResponse(request, "admin/form_page.html", context)
