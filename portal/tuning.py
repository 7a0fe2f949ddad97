"""Spares each request and each job work that has nothing to do with it."""

import gc

_LARGEST_KEPT_BLOCK = 30 * 2**20
_OBJECTS_BETWEEN_COLLECTIONS = 20_000


def collect_less_often() -> None:
    """With Python's default, a sixth of a start or a migration goes into looking for cycles."""
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)


def tune_for_requests() -> None:
    from django.urls import get_resolver  # the settings import this module

    get_resolver().url_patterns  # noqa: B018 - imports every view
    tune_memory()


def tune_memory() -> None:
    """Call once everything is imported."""
    # Once glibc has freed a block this large, it keeps smaller ones for reuse. Otherwise the
    # kernel maps and clears each array of a long chart anew, which is a third of its time.
    bytes(_LARGEST_KEPT_BLOCK)
    gc.freeze()  # no full collection need walk the modules again
