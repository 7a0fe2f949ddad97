from typing import Any

from django import template
from django.templatetags.static import static
from django.utils.html import format_html

from portal.pages.menu import entries_for, entry_at

register = template.Library()


@register.simple_tag
def icon(name: str) -> str:
    return format_html(
        '<svg class="icon" aria-hidden="true"><use href="{}#{}"/></svg>',
        static("portal/icons.svg"),
        name,
    )


@register.inclusion_tag("parts/menu.html", takes_context=True)
def menu(context: template.RequestContext) -> dict[str, Any]:
    entries = entries_for(context["user"])
    current = entry_at(context.request.path, entries)
    return {"entries": entries, "current": current, "user": context["user"]}
