"""The fields that chapter 6 of the IF_3D_CON draft requires, under their published names."""

from tests.support.trudi_rules import without_namespaces

# For each class, what every instance must hold. A comment names fields that the schema renamed.
_REQUIRED = {
    "UsagePoints": {"1.01": "UsagePoint"},
    "UsagePoint": {
        "1.04": "usagePointId",
        "1.06": "ServiceCategory/kind",
        "1.07": "MeterReading",
        "1.48": "SMGW/smgwId",
        "1.53": "InvoicingParty/invoicingPartyId",
        "1.55": "Customer/customerId",
    },
    "MeterReading": {
        "1.08": "meterReadingId",
        "1.21": "ReadingType/intervalLength",
        "1.24": "ReadingType/powerOfTenMultiplier",
        "1.27": "ReadingType/uom",
        "1.30": "ReadingType/obisCode",
        "1.31": "ReadingType/qualifiedLogicalName",
        "1.32": "IntervalBlock",
        "1.44": "Meter/meterId",
    },
    "CO2Indicator": {"1.10": "powerOfTenMultiplier", "1.11": "uoi", "1.12": "value"},
    "IntervalBlock": {"1.33": "interval/start interval/duration", "1.34": "IntervalReading"},
    "IntervalReading": {
        "1.36": "timePeriod/start timePeriod/duration",
        "1.37": "value",
        "1.42": "ReadingQuality/quality",
    },
    "Certificate": {"1.50": "certId", "1.51": "certContent"},  # cSig
    "AnalysisProfile": {
        "2.02": "billingPeriod/start billingPeriod/duration",
        "2.04": "tariffId",
        "2.05": "defaultTariffNumber",
        "2.08": "TariffStage",
        "2.10": "tariffUseCase",  # moved here from TariffStage
    },
    "RuleSystem": {"2.07": "rules"},
    "TariffStage": {"2.09": "tariffNumber", "2.12": "obisCode", "2.13": "DatetimePeriod/*"},
    "MinMaxCounter": {"2.17": "count", "2.18": "maxCounter"},
    "Prepaid": {
        "2.20": "availableEnergy",
        "2.21": "powerOfTenMultiplier",
        "2.22": "toleranceInterval",
        "2.23": "uom",
    },
    "Breaker": {"2.25": "breakerId"},
    "Threshold": {
        "2.32": "meterReadingId",  # qualifiedLogicalName
        "2.36": "overLimit/powerOfTenMultiplier underLimit/powerOfTenMultiplier",
        "2.37": "overLimit/uom underLimit/uom",
        "2.38": "overLimit/value underLimit/value",
    },
    "ExternalEventTrigger": {"2.40": "ExternalEvent/eventId", "2.41": "ExternalEvent/eventPeriod"},
    "SeasonProfile": {
        "2.44": "seasonProfileName",
        "2.45": "seasonStart",
        "2.46": "weekProfileName",
    },
    "WeekProfile": {"2.54": "weekProfileName"},
    "DayProfile": {"2.56": "dayId", "2.57": "DayTimeProfile"},
    "DayTimeProfile": {"2.58": "startTime", "2.59": "tariffNumber"},
    "SpecialDayProfile": {"2.61": "dayId", "2.62": "specialDayDate"},
    "MathOperation": {
        "2.101": "Operand1/meterReadingId",
        "2.103": "Operator/operator",
        "2.105": "Operand2/meterReadingId",
    },
}


def missing_draft_fields(data, *, is_bill):
    """The draft's numbers of the required fields that a document lacks."""
    root = without_namespaces(data)
    for extension in list(root.iter("extension")):
        extension.clear()
    missing = {
        number
        for element in root.iter(*_REQUIRED)
        for number, paths in _REQUIRED[element.tag].items()
        if not _holds(element, paths)
    }
    for point in root.iter("UsagePoint"):
        if is_bill and not _holds(point, "AnalysisProfile"):
            missing.add("2.01")
        if _holds(point, "Certificate") and not _holds(point, "SMGW/certId"):
            missing.add("1.47")
    return missing


def _holds(element, paths):
    found = map(element.find, paths.split())
    return all(e is not None and (len(e) or (e.text or "").strip()) for e in found)
