"""Tells the plausibility check and the documents that a channel's readings have changed."""

from ddd.masterdata.changes import record_change
from ddd.readings.models import Channel
from ddd.values.clock import END_OF_TIME
from ddd.values.periods import Period
from ddd.values.readings import Readings
from ddd.values.status import Status


def note_change(channel: Channel, touched: Readings, *, is_delivered: bool = False) -> None:
    """The caller holds the usage point's lock, and has read the channel under it."""
    first, last = int(touched.target.min()), int((touched.target + touched.duration).max())
    Channel.objects.filter(pk=channel.pk).update(
        latest=max(channel.latest, last if is_delivered else 0),
        changed_from=first if channel.changed_from is None else min(first, channel.changed_from),
        changed_until=max(last, channel.changed_until or 0),
    )
    # A fatal error, or its correction, decides about all later readings.
    is_fatal = (touched.status == Status.FATAL_ERROR).any()
    record_change(channel.usage_point_id, around(first, END_OF_TIME if is_fatal else last))


def around(first: int, last: int) -> Period:
    """A reading at the edge of a period also belongs to its neighbour."""
    return Period(max(first - 1, 0), min(last + 1, END_OF_TIME))
