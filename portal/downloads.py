"""Hands out a document's files, for pages and API alike."""

from pathlib import PurePosixPath
from uuid import UUID

from django.http import Http404, StreamingHttpResponse
from django.utils import timezone
from django.utils.http import content_disposition_header

from billing.documents import storage
from billing.documents.models import StoredEdition, Version
from billing.documents.queries import visible_version
from ddd.audit import trail
from ddd.masterdata.access import Role, Viewer
from ddd.readings import logbook
from ddd.values.messages import Message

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
    _note_in_log(viewer, stored.version, saved_as.name)
    return response


def _note_in_log(viewer: Viewer, version: Version, file: str) -> None:
    """The customer can see who got their data."""
    if viewer.role is Role.SUPPLIER:
        text = Message("{file} was sent to the supplier {name}.", file=file, name=version.supplier)
    elif viewer.role is Role.CUSTOMER:
        text = Message("{file} was sent to the login {name}.", file=file, name=viewer.name)
    else:
        text = Message("{file} was sent to the operator's staff.", file=file)
    logbook.note(version.document.contract, text, at=timezone.now())
