from django.urls import path

from portal.webhooks import pages

urlpatterns = [
    path("webhooks/", pages.webhook_list, name="webhooks"),
    path("webhooks/<uuid:webhook_id>/", pages.change, name="change-webhook"),
]
