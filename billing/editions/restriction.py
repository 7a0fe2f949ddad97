"""The copy of a document for someone who may see only a part of it."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from billing.editions.document import Document, Segment
from ddd.values.periods import Period
from ddd.values.series import ChannelKey


def restricted(document: Document, allowed: Callable[[ChannelKey], list[Period]]) -> Document:
    """Only the allowed readings, with no log, and no notes, which may speak of the others."""
    segments = tuple(_restricted(segment, allowed) for segment in document.segments)
    return replace(document, segments=segments, notes=())


def _restricted(segment: Segment, allowed: Callable[[ChannelKey], list[Period]]) -> Segment:
    kept = []
    for series in segment.metering.series:
        masks = [series.readings.is_within(period) for period in allowed(series.key)]
        if masks and (is_allowed := np.any(masks, axis=0)).any():
            kept.append(series.with_readings(series.readings[is_allowed]))
    return replace(segment, metering=replace(segment.metering, series=tuple(kept), log=()))
