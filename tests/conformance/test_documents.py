"""Real files through `ingest`, `add_tariff` and `build`, judged by independent checkers."""

import io
import json
from datetime import datetime, timedelta
from decimal import Decimal
from pathlib import Path

import pytest
from django.core.management import call_command
from lxml import etree

from tests.support.draft_rules import missing_draft_fields
from tests.support.shared import ar2418_schema, needs_shared, shared_json
from tests.support.trudi_cases import FOLDER, cases, xml_of
from tests.support.trudi_rules import (
    broken_by_readings_file,
    broken_by_supplier_file,
    without_namespaces,
)

pytestmark = [needs_shared, pytest.mark.django_db]

WATT_HOURS = 72


def is_covered(pair):
    if not pair["trudi_accepts"]:
        return False
    suppliers = shared_json("trudi/cases.json")["supplier"]
    [supplier] = [entry for entry in suppliers if entry["file"] == pair["supplier"]]
    start = datetime.fromisoformat(supplier["billing_start"])
    end = start + timedelta(seconds=supplier["billing_seconds"])
    return [datetime.fromisoformat(pair[edge]) for edge in ("begin", "end")] == [start, end]


def meets_only_a_limit_of_trudi(pair):
    return pair.get("refusal", {}).get("code") in (
        "too_many_original_lists",
        "derived_list_present",
        "more_stages_than_lists",
        "period_length_unsupported",
        "billing_period_under_one_day",
    )


def has_gateway_registers(case):
    return not all(entry["original"] for entry in case["lists"])


def has_energy_registers(case):
    return any(not entry["original"] and entry["uom"] == WATT_HOURS for entry in case["lists"])


def command(*arguments):
    call_command(*map(str, arguments), "--json", stdout=(output := io.StringIO()))
    return json.loads(output.getvalue())


def built(folder):
    """The paths by edition and by the first word of their name, and the reasons for any lack."""
    result = command("build", "--out", folder)
    paths = {}
    for entry in result["documents"]:
        key = entry["edition"], entry["name"].partition("_")[0]
        paths.setdefault(key, []).append(Path(entry["path"]))
    return paths, result["missing"]


def assert_all_conform(paths):
    for (edition, kind), files in paths.items():
        if edition not in ("complete", "trudi"):
            continue
        for path in files:
            data = path.read_bytes()
            ar2418_schema().assertValid(etree.fromstring(data))
            if edition == "complete":
                assert missing_draft_fields(data, is_bill=kind == "Abrechnung") == set()
                assert_quality_follows_status(data)
            elif kind == "Lieferant":
                readings = path.with_name(path.name.replace(kind, "Abrechnung")).read_bytes()
                assert broken_by_supplier_file(data, readings) == set()
            else:
                assert broken_by_readings_file(data) == set()


def assert_quality_follows_status(data):
    for value_list in without_namespaces(data).iter("MeterReading"):
        if value_list.find("ReadingType/defaultQuality") is None:  # else computed here
            for reading in value_list.iter("IntervalReading"):
                is_valid = reading.findtext("statusPTB") in ("0", "1")
                assert reading.findtext("ReadingQuality/quality") == ("0" if is_valid else "10")


def expected_registers(pair):
    extremes = {obis: entry["value"] for obis, entry in pair.get("extremes_w", {}).items()}
    registers = pair.get("errata_registers_wh") or pair.get("registers_wh") or extremes
    return {obis.removesuffix("*255"): Decimal(value) for obis, value in registers.items()}


def derived_lists(root):
    return [
        value_list
        for value_list in root.iter("MeterReading")
        if value_list.findtext("ReadingType/qualifiedLogicalName").split(".")[1:-1]
        != [value_list.findtext("Meter/meterId")]
    ]


def register_values(data):
    return {
        (value_list.findtext("ReadingType/obisCode").lower(), int(value.text))
        for value_list in derived_lists(without_namespaces(data))
        for value in value_list.iterfind("IntervalBlock/IntervalReading/value")
    }


def tariff_for_registers(data):
    """A supplier file with a stage for each of the gateway's registers, for their latest period."""
    point = without_namespaces(data).find("UsagePoint")
    lists = derived_lists(point)
    codes = sorted({value_list.findtext("ReadingType/obisCode") for value_list in lists})
    codes = [code for code in codes if code[8:10].lower() not in ("00", "3f")] or codes
    stages = "".join(
        f"<TariffStage><tariffNumber>{number}</tariffNumber><obisCode>{code}</obisCode></TariffStage>"
        for number, code in enumerate(codes, 1)
    )
    start, end = (
        int(datetime.fromisoformat(lists[0].findall(f".//{parent}/start")[-1].text).timestamp())
        for parent in ("interval", "timePeriod")
    )
    header = ("ServiceCategory", "usagePointId", "Customer", "InvoicingParty", "SMGW", "tariffName")
    return f"""<UsagePoints><UsagePoint>{"".join(as_text(point.find(name)) for name in header)}
        <AnalysisProfile><tariffUseCase>2</tariffUseCase><tariffId>HT/NT</tariffId>
        <billingPeriod><duration>{end - start}</duration><start>{start}</start></billingPeriod>
        {stages}<defaultTariffNumber>1</defaultTariffNumber>
        </AnalysisProfile></UsagePoint></UsagePoints>"""


def as_text(element):
    return etree.tostring(element, encoding="unicode")


class TestBuild:
    @pytest.mark.parametrize("pair", cases("pairs", is_covered))
    def test_gives_conforming_documents_that_prove_the_registers(self, pair, tmp_path):
        command("ingest", FOLDER / pair["readings"], "--create")
        command("add_tariff", FOLDER / pair["supplier"])

        paths, missing = built(tmp_path)

        assert_all_conform(paths)
        assert ("trudi", "Lieferant") in paths, missing
        [bill] = paths["complete", "Abrechnung"]
        registers = command("check_bill", bill)["registers"]
        expected = expected_registers(pair)
        assert {obis: Decimal(registers[obis]) for obis in expected} == expected

    @pytest.mark.parametrize("pair", cases("pairs", meets_only_a_limit_of_trudi))
    def test_gives_them_too_where_trudi_refuses_the_pair_for_a_limit(self, pair, tmp_path):
        readings, tariff = FOLDER / pair["readings"], FOLDER / pair["supplier"]
        command("ingest", readings, "--create")
        command("add_tariff", tariff)

        paths, missing = built(tmp_path)

        assert_all_conform(paths)
        assert ("complete", "Abrechnung") in paths, missing
        [bill] = paths["complete", "Abrechnung"]
        from_sources = command("check_bill", readings, "--tariff", tariff)
        assert command("check_bill", bill)["registers"] == from_sources["registers"]

    @pytest.mark.parametrize("case", cases("readings", has_gateway_registers))
    def test_gives_conforming_documents_that_hold_the_gateways_registers(self, case, tmp_path):
        command("ingest", FOLDER / case["file"], "--create")

        paths, missing = built(tmp_path)

        assert_all_conform(paths)
        assert ("complete", "Energiedaten") in paths, missing
        months = [register_values(path.read_bytes()) for path in paths["complete", "Energiedaten"]]
        assert register_values(xml_of(case["file"])) <= set().union(*months)

    @pytest.mark.parametrize("case", cases("readings", has_energy_registers))
    def test_gives_a_conforming_bill_from_the_gateways_registers(self, case, tmp_path):
        data = xml_of(case["file"])
        (tariff := tmp_path / "tariff.xml").write_text(tariff_for_registers(data))
        command("ingest", FOLDER / case["file"], "--create")
        command("add_tariff", tariff, "--gateway-tariffed")

        paths, missing = built(tmp_path / "out")

        assert_all_conform(paths)
        assert ("complete", "Abrechnung") in paths, missing
        [bill] = paths["complete", "Abrechnung"]
        assert register_values(bill.read_bytes()) & register_values(data)
        assert command("check_bill", bill)["source"] == "gateway"
