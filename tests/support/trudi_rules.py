"""What TRuDI 1.7.1 demands of a readings file (R1-R17) and of a supplier file (S1-S6).

The rules are numbered as in the format notes beside the public files. The checker shares no code
with the product. Each function returns the numbers of the rules that are broken.
"""

import re
from datetime import date, datetime, timedelta
from itertools import pairwise
from zoneinfo import ZoneInfo

from cryptography import x509
from lxml import etree

BERLIN = ZoneInfo("Europe/Berlin")
MAKERS = {"DNT", "DVL", "EFR", "EMH", "KIG", "PPC", "THE"}
SERVICE_KINDS = {0, 1, 2, 4, 5, 6, 7, 8}
MULTIPLIERS = {-6, -3, -1, 0, 1, 2, 3, 6, 9}
UNITS = {0, 5, 9, 23, 29, 31, 33, 38, 42, 61, 63, 65, 67, 69, 71, 72, 73, 106, 113, 119, 122, 125}
UNITS |= {128, 129}

_IN_SUPPLIER_FILE = """
    UsagePoints GeneratorVersion UsagePoint ServiceCategory kind usagePointId Customer customerId
    InvoicingParty invoicingPartyId SMGW certId smgwId Certificate certType parentCertId
    certContent tariffName AnalysisProfile tariffUseCase tariffId billingPeriod duration start
    TariffStage tariffNumber description obisCode defaultTariffNumber TariffChangeTrigger
    TimeTrigger DayProfile dayId DayTimeProfile startTime hour minute second hundreds
    SpecialDayProfile specialDayDate year month day_of_month
"""
_ONLY_IN_READINGS_FILE = """
    FirmwareVersion FirmwareComponent name version checksum VendorConfig tafProfile LogEntry
    recordNumber LogEvent level text outcome timestamp evidence type eventId eventSubId vendorId
    secondsIndex subjectIdentity userIdentity eventKindVendor MeterReading Meter meterId
    meterReadingId ReadingType powerOfTenMultiplier uom scaler qualifiedLogicalName
    measurementPeriod IntervalBlock interval IntervalReading value timePeriod targetTime
    measurementTimeMeter meterSig signature statusFNN statusPTB statusVendor
"""
_ONLY_PARENT = {
    "description": "TariffStage",
    "kind": "ServiceCategory",
    "version": "FirmwareComponent",
}
_HEX = re.compile(r"([0-9a-fA-F]{2})+")
_HEX_OBIS = re.compile(r"[0-9a-fA-F]{12}")


def broken_by_readings_file(data):
    root = without_namespaces(data)
    point = root.findall("UsagePoint")[-1]  # TRuDI keeps only the last
    lists = point.findall("MeterReading")
    certificates = point.findall("Certificate")
    ids = _texts(point, "SMGW/certId")
    holds = _common_rules(root, point) | {
        "R1": _has_only(root, _IN_SUPPLIER_FILE + _ONLY_IN_READINGS_FILE),
        "R4": all(len(e.findall("LogEvent")) <= 1 for e in point.iter("LogEntry")),
        "R6": _has_header(point) and point.find("Customer") is not None,
        "R8": certificates and ids and all(map(_has_known_type, certificates)),
        "R9": all(map(_is_named, lists)),
        "R10": all(
            _number(e, "ReadingType/powerOfTenMultiplier") in MULTIPLIERS
            and _number(e, "ReadingType/uom") in UNITS
            for e in lists
        ),
        "R11": all(
            _has(e, "interval/start", "interval/duration") and e.find("IntervalReading") is not None
            for e in point.iter("IntervalBlock")
        ),
        "R12": all(map(_is_complete_reading, point.iter("IntervalReading"))),
        "R13": all(
            _number(e, "level") in range(1, 6) and _number(e, "outcome") in (None, 0, 1, 2)
            for e in point.iter("LogEvent")
        ),
        "R14": len(ids) == len(certificates)
        and set(ids) <= set(_texts(point, "Certificate/certId")),
        "R15": all(map(_is_certificate, _texts(point, "Certificate/certContent"))),
        "R16": all(map(_blocks_touch, lists)),
        "R17": _maker(point.findtext("SMGW/smgwId", "")) in MAKERS,
    }
    return _broken(holds)


def broken_by_supplier_file(data, readings_file=None):
    """S5 is checked if the readings file is given."""
    root = without_namespaces(data)
    point = root.findall("UsagePoint")[-1]
    codes = [stage.findtext("obisCode", "") for stage in point.iter("TariffStage")]
    taf = _number(point, "AnalysisProfile/tariffUseCase")
    needs_calendar = taf in (1, 2)
    holds = _common_rules(root, point) | {
        "R6": _has_header(point),
        "S1": _has_only(root, _IN_SUPPLIER_FILE)
        and all(_has_known_type(e) and _has(e, "certContent") for e in point.iter("Certificate")),
        "S2": codes
        and all(map(_HEX_OBIS.fullmatch, codes))
        and sum(code[8:10].lower() != "3f" for code in codes) <= 20,
        "S3": taf in (1, 2, 8),
        "S4": not needs_calendar or _has_calendar(point),
        "S5": readings_file is None
        or _identity(point)
        == _identity(without_namespaces(readings_file).findall("UsagePoint")[-1]),
        "S6": not needs_calendar or _calendar_is_whole(point),
    }
    return _broken(holds)


def without_namespaces(data):
    root = etree.fromstring(data, etree.XMLParser(remove_comments=True, remove_pis=True))
    for element in root.iter():
        element.tag = element.tag.rpartition("}")[2]
    return root


def _broken(holds):
    return {rule for rule, is_held in holds.items() if not is_held}


def _common_rules(root, point):
    profiles = [_texts(profile, "dayId") for profile in point.iter("DayProfile")]
    day_ids = [day_id for ids in profiles for day_id in ids]
    return {
        "R2": all(e.getparent().tag == _ONLY_PARENT[e.tag] for e in root.iter(*_ONLY_PARENT)),
        "R3": all(_HEX.fullmatch(e.text or "") for e in root.iter("certContent", "statusFNN"))
        and all(len(e.text) <= 16 for e in root.iter("statusFNN")),
        "R5": all(-128 <= int(e.text) <= 127 for e in root.iter("scaler"))
        and all(len(ids) == 1 and ids[0].isdigit() and int(ids[0]) < 2**16 for ids in profiles)
        and all(day_ids.count(i) == 1 for i in _texts(point, ".//SpecialDayProfile/dayId")),
        "R7": _number(point, "ServiceCategory/kind") in SERVICE_KINDS,
    }


def _texts(element, path):
    return [(found.text or "").strip() for found in element.iterfind(path)]


def _number(element, path):
    text = element.findtext(path, "").strip()
    return int(text) if text else None


def _has(element, *paths):
    return all(element.findtext(path, "").strip() for path in paths)


def _has_only(root, names):
    return {element.tag for element in root.iter()} <= set(names.split())


def _has_header(point):
    return _has(point, "usagePointId", "tariffName", "SMGW/smgwId") and all(
        point.find(name) is not None for name in ("InvoicingParty", "ServiceCategory")
    )


def _has_known_type(certificate):
    return _number(certificate, "certType") in (1, 2, 3)


def _is_named(value_list):
    return (
        value_list.find("Meter") is not None
        and _has(value_list, "meterReadingId", "ReadingType/qualifiedLogicalName")
        and _HEX_OBIS.fullmatch(value_list.findtext("ReadingType/obisCode", ""))
    )


def _is_complete_reading(reading):
    if not _has(reading, "value", "timePeriod/start", "timePeriod/duration"):
        return False
    if (status := _number(reading, "statusPTB")) is not None:
        return status in range(5)
    word = reading.findtext("statusFNN", "")
    bits_0_and_2 = 0xA << 60
    return _HEX.fullmatch(word) and int(word, 16) & bits_0_and_2 == bits_0_and_2


def _is_certificate(text):
    try:
        content = bytes.fromhex(text)
        is_pem = b"-----BEGIN" in content
        (x509.load_pem_x509_certificate if is_pem else x509.load_der_x509_certificate)(content)
    except ValueError:
        return False
    return True


def _seconds(interval):
    start = int(datetime.fromisoformat(interval.findtext("start").strip()).timestamp())
    return start, start + _number(interval, "duration")


def _blocks_touch(value_list):
    intervals = value_list.iterfind("IntervalBlock/interval")
    spans = sorted(_seconds(e) for e in intervals if _has(e, "start", "duration"))
    return all(end == start for (_, end), (start, _) in pairwise(spans))


def _maker(gateway_id):
    if len(gateway_id) == 20 and _HEX.fullmatch(gateway_id):
        return bytes.fromhex(gateway_id[4:10]).decode("latin-1").upper()
    return gateway_id.replace(" ", "")[1:4].upper()


def _identity(point):
    exact = (
        "usagePointId",
        "InvoicingParty/invoicingPartyId",
        "ServiceCategory/kind",
        "tariffName",
    )
    return [*map(point.findtext, exact), point.findtext("SMGW/smgwId", "").lower()]


def _slot_minutes(day_profile):
    times = day_profile.iterfind("DayTimeProfile/startTime")
    return [60 * (_number(e, "hour") or 0) + (_number(e, "minute") or 0) for e in times]


def _dates(point):
    parts = ("year", "month", "day_of_month")
    return [
        date(*(_number(e, part) for part in parts)) if _has(e, *parts) else None
        for e in point.iter("specialDayDate")
    ]


def _local_date(seconds):
    return datetime.fromtimestamp(seconds, BERLIN).date()


def _has_calendar(point):
    profiles, dates = list(point.iter("DayProfile")), _dates(point)
    start, end = _seconds(point.find("AnalysisProfile/billingPeriod"))
    return (
        profiles
        and dates
        and all(dates)
        and all(b - a == 15 for e in profiles for a, b in pairwise(_slot_minutes(e)))
        and _local_date(end) > _local_date(start)
    )


def _calendar_is_whole(point):
    start, end = _seconds(point.find("AnalysisProfile/billingPeriod"))
    first, last = _local_date(start), _local_date(end - 1)
    days = {first + timedelta(number) for number in range((last - first).days + 1)}
    stages = set(_texts(point, ".//TariffStage/tariffNumber"))
    return (
        days <= set(_dates(point))
        and set(_texts(point, ".//DayTimeProfile/tariffNumber")) <= stages
        and all(_slot_minutes(e) == list(range(0, 1440, 15)) for e in point.iter("DayProfile"))
    )
