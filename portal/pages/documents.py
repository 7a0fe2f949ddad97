from uuid import UUID

from django.contrib.auth.decorators import login_required
from django.core.paginator import Paginator
from django.http import Http404, HttpRequest, HttpResponse, HttpResponseBase
from django.shortcuts import get_object_or_404, render
from django.utils import timezone
from django.views.decorators.http import require_GET

from billing.documents.queries import visible_documents
from billing.documents.storage import EDITIONS, edition_for
from billing.documents.withdrawal import withdraw_what_reaches_outside
from portal import downloads
from portal.accounts.viewers import viewer_of

PAGE_SIZE = 50


@login_required
@require_GET
def document_list(request: HttpRequest) -> HttpResponse:
    documents = visible_documents(viewer_of(request.user)).order_by("-ends_at", "kind", "-pk")
    page = Paginator(documents, PAGE_SIZE).get_page(request.GET.get("page"))
    return render(request, "documents/list.html", {"page": page})


@login_required
@require_GET
def document_detail(request: HttpRequest, document_id: UUID) -> HttpResponse:
    viewer = viewer_of(request.user)
    documents = visible_documents(viewer).filter(public_id=document_id)
    withdraw_what_reaches_outside(get_object_or_404(documents), now=timezone.now())
    document = get_object_or_404(documents)
    versions = document.standing
    wanted = request.GET.get("version")
    version = next((v for v in versions if wanted in (None, str(v.number))), None)
    if wanted and version is None:
        raise Http404
    editions = [edition_for(viewer, version, name) for name in EDITIONS] if version else []
    context = {"document": document, "version": version, "editions": editions}
    return render(request, "documents/detail.html", context)


@login_required
@require_GET
def download(
    request: HttpRequest, version_id: UUID, edition: str, packing: str = "", file: str = ""
) -> HttpResponseBase:
    if packing not in ("", "xml", "zip"):
        raise Http404
    viewer = viewer_of(request.user)
    return downloads.download(viewer, version_id, edition, as_zip=packing == "zip", name=file)
