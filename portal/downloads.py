"""Hands out a document's files, for pages and API alike."""

from pathlib import PurePosixPath
from uuid import UUID

from django.http import Http404, StreamingHttpResponse
from django.utils import timezone
from django.utils.http import content_disposition_header

from billing.documents import storage
from billing.documents.models import StoredEdition
from billing.documents.queries import visible_version
from ddd.audit import trail
from ddd.masterdata.access import Viewer

FETCHED = "document.fetched"


def open_edition(viewer: Viewer, version_id: UUID, edition: str) -> StoredEdition:
    """Someone else's version, or a withdrawn one, does not exist."""
    version = visible_version(viewer, version_id, now=timezone.now())
    if version is None or edition not in storage.EDITIONS:
        raise Http404
    return storage.edition_for(viewer, version, edition)


def download(
    viewer: Viewer, version_id: UUID, edition: str, *, as_zip: bool, name: str = ""
) -> StreamingHttpResponse:
    """The zip, or one file: the named one, else the first."""
    stored = open_edition(viewer, version_id, edition)
    file = next((file for file in stored.files if name in ("", file["name"])), None)
    if file is None:
        raise Http404
    if as_zip:
        response = StreamingHttpResponse(storage.stream_zip(stored), content_type="application/zip")
        saved_as, size = PurePosixPath(stored.version.name).with_suffix(".zip"), stored.zip_size
    else:
        content = storage.stream_member(stored, file["name"])
        response = StreamingHttpResponse(content, content_type="application/xml")
        saved_as, size = PurePosixPath(file["name"]), file["size"]
        response["ETag"] = f'"{file["sha256"]}"'
    response["Content-Length"] = size
    response["Content-Disposition"] = content_disposition_header(True, saved_as.name) or ""
    trail.record(
        FETCHED, actor=viewer.name, subject=stored.version, edition=edition, file=saved_as.name
    )
    return response
