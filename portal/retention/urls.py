from django.urls import path

from portal.retention import views

urlpatterns = [
    path("", views.my_data, name="my-data"),
    path("request/", views.request_export, name="my-data-request"),
    path("<uuid:export_id>.zip", views.download, name="my-data-download"),
]
