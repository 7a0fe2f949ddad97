"""Small 2418-6 files as text, built without the product's writer."""

from datetime import UTC, datetime, timedelta

MIDNIGHT = datetime(2025, 1, 1, tzinfo=UTC)
START = int(MIDNIGHT.timestamp())
FIRST_READING_LINE = 14


def reading(number, *, value=None, start=None, before="", after="<statusPTB>0</statusPTB>"):
    """The reading `number` quarter hours after midnight, on one line."""
    start = start or (MIDNIGHT + timedelta(minutes=15 * number)).isoformat()
    value = 1000 + 10 * number if value is None else value
    return (
        f"<IntervalReading>{before}<espi:value>{value}</espi:value><timePeriod>"
        f"<duration>0</duration><start>{start}</start></timePeriod>{after}</IntervalReading>"
    )


def document(readings=None, *, header="", reading_type="", name="0100010800ff.1EMH0000000001.sm"):
    rows = "\n".join(map(reading, range(5)) if readings is None else readings)
    return f"""<?xml version="1.0" encoding="UTF-8"?>
<UsagePoints xmlns="http://vde.de/AR_2418-6.xsd" xmlns:espi="http://naesb.org/espi">
<UsagePoint>
<espi:ServiceCategory><espi:kind>0</espi:kind></espi:ServiceCategory>
<usagePointId>DE001</usagePointId><Customer><customerId>Müller</customerId></Customer>
<InvoicingParty><invoicingPartyId>9900</invoicingPartyId></InvoicingParty>
<SMGW><smgwId>EPPC0000000001</smgwId></SMGW><tariffName>Basis</tariffName>{header}
<MeterReading><Meter><meterId>1EMH0000000001</meterId></Meter><meterReadingId>a</meterReadingId>
<ReadingType>{reading_type}<espi:powerOfTenMultiplier>0</espi:powerOfTenMultiplier>
<espi:uom>72</espi:uom><scaler>-1</scaler><obisCode>0100010800ff</obisCode>
<qualifiedLogicalName>{name}</qualifiedLogicalName></ReadingType>
<IntervalBlock>
<interval><duration>3600</duration><start>2025-01-01T00:00:00Z</start></interval>
{rows}
</IntervalBlock></MeterReading></UsagePoint></UsagePoints>
""".encode()
