from decimal import Decimal

import pytest
from lxml import etree

from billing.checking.describe import describe
from ddd.formats import ar2418
from tests.support.shared import ar2418_schema, needs_shared, shared_file
from tests.support.trudi_cases import cases, in_utc, xml_of

pytestmark = needs_shared

ALWAYS_READ = ("value", "signature", "meterSig", "statusFNN", "certContent", "tafProfile", "text")


def leaf_texts(root, name):
    return sorted(filter(None, ((e.text or "").strip().lower() for e in root.iter("{*}" + name))))


@pytest.mark.parametrize("case", cases("readings"))
class TestEveryRealReadingsFile:
    def test_is_described_with_the_counts_and_values_that_trudi_finds(self, case):
        described = describe(shared_file("trudi/" + case["file"]))

        assert described["log_entries"] == case["log_entries"]
        for series, expected in zip(described["series"], case["lists"], strict=True):
            scale = Decimal(10) ** (expected["scaler"] + expected["power_of_ten"])
            first, last = expected["first"], expected["last"]
            assert series["meter"] == expected["meter_id"]
            assert series["obis"] == expected["obis"].removesuffix("*255")
            assert (series["origin"] == "original") == expected["original"]
            assert series["count"] == expected["count"]
            assert (series["first"], series["last"]) == (
                in_utc(first["time"]),
                in_utc(last["time"]),
            )
            assert Decimal(series["first_value"]) == first["value"] * scale
            assert Decimal(series["total"]) == (last["value"] - first["value"]) * scale
            if expected["original"]:
                assert series["status_counts"] == expected["status_counts"]
            if expected.get("period_s"):  # TRuDI finds none in a list of 45 minutes
                assert series["period_seconds"] == expected["period_s"]

    def test_is_written_again_valid_and_with_all_its_values_and_evidence(self, case):
        data = xml_of(case["file"])

        written = etree.fromstring(ar2418.write(ar2418.read(data)[0], ar2418.Dialect.DRAFT))

        ar2418_schema().assertValid(written)
        original = etree.fromstring(data)
        for name in ALWAYS_READ:
            assert leaf_texts(written, name) == leaf_texts(original, name)
