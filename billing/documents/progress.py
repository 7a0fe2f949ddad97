"""How far the monthly run is."""

from dataclasses import dataclass
from datetime import date, datetime, timedelta

from django.db.models import Count

from billing.documents import deadlines
from billing.documents.models import Document
from ddd.values.clock import local_date, to_instant
from ddd.values.periods import Period


@dataclass(frozen=True, slots=True)
class MonthlyRun:
    month: date
    built: int
    waiting: int
    failed: int

    @property
    def total(self) -> int:
        return self.built + self.waiting + self.failed


def monthly_run(now: datetime) -> MonthlyRun:
    """For the last month whose Energiedaten are due."""
    today = local_date(to_instant(now))
    month_after = (today - timedelta(days=deadlines.DAYS_AFTER_MONTH)).replace(day=1)
    month = Period.of_month(month_after - timedelta(days=1))
    documents = Document.objects.filter(bill=None, starts_at=month.starts_at, ends_at=month.ends_at)
    counts = dict(documents.values_list("state").annotate(count=Count("*")))
    return MonthlyRun(
        month.first_day,
        built=counts.get(Document.State.READY, 0),
        waiting=counts.get(Document.State.WAITING, 0),
        failed=counts.get(Document.State.FAILED, 0),
    )
