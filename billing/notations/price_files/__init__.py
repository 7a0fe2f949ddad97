"""Day-ahead prices as their publishers give them out."""

from collections.abc import Sequence

from billing.notations.price_files import entsoe, json_feeds, smard
from billing.pricing.series import PriceSeries
from ddd.formats.records import Format
from ddd.formats.registry import Contents

FORMATS = (
    Format("entsoe-prices", entsoe.recognises, entsoe.read),
    Format("smard-prices", smard.recognises, smard.read),
    Format("awattar-prices", json_feeds.is_awattar, json_feeds.read_awattar),
    Format("energy-charts-prices", json_feeds.is_energy_charts, json_feeds.read_energy_charts),
)


def price_series_in(contents: Sequence[Contents]) -> list[PriceSeries]:
    return [item for file in contents for item in file.others if isinstance(item, PriceSeries)]
