from django.urls import path

from portal.pages.operator import views

urlpatterns = [
    path("imprint/", views.imprint, name="imprint"),
    path("privacy/", views.privacy, name="privacy"),
    path("theme.css", views.theme, name="theme"),
    path("logo", views.logo, name="logo"),
    path("icon-<int:size>.png", views.icon, name="icon"),
    path("manifest.webmanifest", views.manifest, name="manifest"),
]
