"""The checkers that judge our documents must themselves fail where they should."""

import pytest

from tests.support.ar2418_text import document, reading
from tests.support.draft_rules import missing_draft_fields
from tests.support.shared import needs_shared
from tests.support.trudi_cases import cases, xml_of
from tests.support.trudi_rules import broken_by_readings_file, broken_by_supplier_file

RULE_OF_REFUSAL = {
    "certificate_unreadable": "R15",
    "unknown_gateway_manufacturer": "R17",
    "unknown_day_id": "R5",
    "day_profile_not_quarter_hourly": "S4",
    "billing_period_under_one_day": "S4",
}
READINGS, SUPPLIER = "readings/taf2/result_single_day.xml", "supplier/taf2/supplier_single_day.xml"
BLOCK = (
    "<IntervalBlock><interval><duration>1</duration><start>2017-01-01T00:00:00Z</start></interval>"
)
LOG = "<LogEntry><LogEvent><level>1</level></LogEvent>{}</LogEntry><MeterReading>"


def assert_agrees_with_trudi(broken, case):
    if case["trudi_opens"]:
        assert broken == set()
    else:
        assert RULE_OF_REFUSAL[case["refusal"]["code"]] in broken


def changed(path, old, new):
    return xml_of(path).replace(old.encode(), new.encode(), 1)


@needs_shared
class TestTrudiRules:
    @pytest.mark.parametrize("case", cases("readings"))
    def test_fail_on_exactly_the_readings_files_that_trudi_refuses(self, case):
        assert_agrees_with_trudi(broken_by_readings_file(xml_of(case["file"])), case)

    @pytest.mark.parametrize("case", cases("supplier"))
    def test_fail_on_exactly_the_supplier_files_that_trudi_refuses(self, case):
        # TRuDI opens a file that breaks S6, and then loses energy without a word.
        assert_agrees_with_trudi(broken_by_supplier_file(xml_of(case["file"])) - {"S6"}, case)

    @pytest.mark.parametrize(
        ("rule", "old", "new"),
        [
            ("R1", "</Meter>", "<publicKey>00</publicKey></Meter>"),
            ("R2", "</ReadingType>", "<description>a</description></ReadingType>"),
            ("R3", "</IntervalReading>", "<statusFNN>A00</statusFNN></IntervalReading>"),
            ("R4", "<MeterReading>", LOG.format("<LogEvent><level>1</level></LogEvent>")),
            ("R5", "<scaler>", "<scaler>200</scaler><scaler>"),
            ("R6", "<tariffName>", "<tariffName> </tariffName><tariffName>"),
            ("R7", "kind>0<", "kind>3<"),
            ("R8", "<certType>", "<certType>9"),
            ("R9", "<obisCode>", "<obisCode>1-0:"),
            ("R10", "Multiplier>0<", "Multiplier>-2<"),
            ("R11", "<IntervalBlock>", "<IntervalBlock/><IntervalBlock>"),
            ("R12", "<IntervalReading>", "<IntervalReading/><IntervalReading>"),
            ("R13", "<MeterReading>", "<LogEntry><LogEvent/></LogEntry><MeterReading>"),
            ("R14", "<certId>", "<certId>7"),
            ("R15", "<certContent>", "<certContent>00</certContent><certContent>"),
            ("R16", "<IntervalBlock>", f"{BLOCK}{reading(0)}</IntervalBlock><IntervalBlock>"),
            ("R17", "<smgwId>", "<smgwId>ELGZ"),
        ],
    )
    def test_each_notice_their_own_fault_in_a_readings_file(self, rule, old, new):
        assert broken_by_readings_file(changed(READINGS, old, new)) == {rule}

    @pytest.mark.parametrize(
        ("rule", "old", "new"),
        [
            ("S1", "</SMGW>", "<FirmwareVersion>1</FirmwareVersion></SMGW>"),
            ("S2", "<obisCode>", "<obisCode>1-0:"),
            ("S3", "<tariffUseCase>2", "<tariffUseCase>7"),
            ("S4", "<duration>86400", "<duration>3600"),
            ("S5", "<tariffName>", "<tariffName>x"),
            ("S6", "<duration>86400", "<duration>8640000"),
        ],
    )
    def test_each_notice_their_own_fault_in_a_supplier_file(self, rule, old, new):
        assert broken_by_supplier_file(changed(SUPPLIER, old, new), xml_of(READINGS)) == {rule}


class TestDraftRules:
    def test_name_what_a_gateway_export_lacks_for_a_bill(self):
        assert missing_draft_fields(document(), is_bill=True) == {"1.21", "1.42", "2.01"}

    def test_are_met_once_length_and_quality_are_there(self):
        quality = "<espi:ReadingQuality><espi:quality>0</espi:quality></espi:ReadingQuality>"
        length = "<espi:intervalLength>900</espi:intervalLength>"
        data = document([reading(0, before=quality)], reading_type=length)

        assert missing_draft_fields(data, is_bill=False) == set()
        assert missing_draft_fields(data.replace(b"9900", b" "), is_bill=False) == {"1.53"}
