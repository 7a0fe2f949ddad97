"""What has changed since a caller last asked.

A change is stamped after it has committed, and later than every earlier stamp. So whoever reads
the stamps first and the data second misses nothing, however long a delivery took to commit.
"""

from datetime import datetime
from typing import NamedTuple

from django.db import transaction
from django.db.models import Max

from ddd.masterdata.periods import overlapping, period_fields
from ddd.values.clock import DAY, to_instant
from ddd.values.periods import ALWAYS, Period, union
from portal.api.models import Journal, Revision

_KEPT_SECONDS = 35 * DAY


class Changes(NamedTuple):
    as_of: int
    periods: list[Period]


@transaction.atomic
def note(usage_point_id: int, period: Period, now: datetime) -> None:
    """Whole days, as the exact period could tell a supplier when the consumer log got an entry."""
    days = Period.of_days(period.first_day, period.last_day).overlap(ALWAYS) or ALWAYS
    journal, _is_new = Journal.objects.select_for_update().get_or_create(pk=usage_point_id)
    journal.latest = max(to_instant(now), journal.latest + 1)
    old = Revision.objects.filter(journal=journal, stamp__lt=journal.latest - _KEPT_SECONDS)
    if newest_old := old.aggregate(newest=Max("stamp"))["newest"]:
        journal.forgotten_until = newest_old
        old.delete()
    journal.save()
    Revision.objects.create(journal=journal, stamp=journal.latest, **period_fields(days))


def changes(usage_point_id: int, within: Period, *, since: int | None) -> Changes:
    """Without `since`, or with one that is no longer remembered, everything counts as changed."""
    revisions = Revision.objects.filter(overlapping(within), journal=usage_point_id)
    newest = revisions.aggregate(newest=Max("stamp"))["newest"] or 0
    later = revisions.none() if since is None else revisions.filter(stamp__gt=since)
    periods = [Period.between(*ends) for ends in later.values_list("starts_at", "ends_at")]
    # Read last, so that it covers whatever was forgotten in between.
    journal = Journal.objects.filter(pk=usage_point_id).first() or Journal()
    is_known = since is not None and since >= journal.forgotten_until
    as_of = max(newest, journal.forgotten_until)
    return Changes(as_of, within.within(union(periods)) if is_known else [within])
