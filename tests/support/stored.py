"""What the database holds, in plain numbers."""

from ddd.deliveries import processing
from ddd.deliveries.instructions import Instructions
from ddd.formats.archives import NamedFile
from ddd.masterdata.access import Access
from ddd.masterdata.models import UsagePoint
from ddd.readings.queries import load_series
from ddd.values.messages import Message
from ddd.values.periods import ALWAYS
from ddd.values.units import scaled
from tests.support.world import NOW, OPERATOR


def ingest(data, *, create=False, now=NOW, **options):
    if not isinstance(data, NamedFile):
        data = NamedFile("file", data.encode() if isinstance(data, str) else data)
    instructions = Instructions.from_texts(options)
    return processing.ingest(data, instructions, actor="test", now=now, create=create)[0]


def report(delivery):
    delivery.refresh_from_db()
    return "\n".join(str(Message.from_json(message)) for message in delivery.messages)


def lists(usage_point=None, *, viewer=OPERATOR, **options):
    usage_points = [usage_point] if usage_point else UsagePoint.objects.order_by("pk")
    return [
        series
        for point in usage_points
        for series in load_series(Access(viewer, point.pk), ALWAYS, **options)
    ]


def quantities(usage_point=None, *, viewer=OPERATOR):
    """The current quantity for each instant. There must be at most one channel."""
    found = lists(usage_point, viewer=viewer)
    assert len(found) <= 1
    return {
        int(target): scaled(int(value), int(exponent))
        for r in (series.readings for series in found)
        for target, value, exponent in zip(r.target, r.value, r.scaler + r.multiplier, strict=True)
    }
