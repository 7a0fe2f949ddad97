from django.urls import path
from rest_framework.routers import SimpleRouter

from portal.api import bills, deliveries, documents, logs, masterdata, prices, tariffs

app_name = "api"

router = SimpleRouter()
router.register("deliveries", deliveries.Deliveries, "deliveries")
router.register("documents", documents.Documents, "documents")
router.register("tariffs", tariffs.Tariffs, "tariffs")
router.register("tariff-versions", tariffs.TariffVersions, "tariff-versions")
router.register("events", tariffs.Events, "events")
router.register("prices", prices.Prices, "prices")
router.register("bills", bills.Bills, "bills")

_download = documents.Download.as_view()
urlpatterns = [
    *router.urls,
    path("logs/", logs.Logs.as_view(), name="logs"),
    path("master-data/", masterdata.MasterData.as_view(), name="master-data"),
    path("files/<uuid:version_id>/<slug:edition>.<slug:packing>", _download, name="download"),
    path("files/<uuid:version_id>/<slug:edition>/<path:file>", _download, name="download-file"),
]
