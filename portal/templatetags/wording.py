from datetime import date
from typing import Any

from django import template
from django.utils.formats import date_format

from ddd.values.clock import END_OF_TIME
from ddd.values.periods import Period
from portal.wording import translated_all

register = template.Library()


@register.filter
def worded(stored: list[dict[str, Any]]) -> list[str]:
    return translated_all(stored)


@register.filter
def days(period: Period) -> str:
    """The first and the last day."""
    last = "…" if period.end == END_OF_TIME else _day(period.last_day)
    return f"{_day(period.first_day)} – {last}"


def _day(day: date) -> str:
    return date_format(day, "SHORT_DATE_FORMAT")
