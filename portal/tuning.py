"""Spares each request of a web process work that has nothing to do with it."""

import gc

from django.urls import get_resolver

_LARGEST_KEPT_BLOCK = 30 * 2**20


def tune_for_requests() -> None:
    # Once glibc has freed a block this large, it keeps smaller ones for reuse. Otherwise the
    # kernel maps and clears each array of a long chart anew, which is a third of its time.
    bytes(_LARGEST_KEPT_BLOCK)
    # With every view imported, no full collection need walk the modules again.
    get_resolver().url_patterns  # noqa: B018
    gc.freeze()
