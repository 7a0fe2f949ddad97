"""A household's period as the bytes that a gateway delivers. Both ends are included."""

from ddd.formats import ar2418
from ddd.simulator import cosem, sealing
from ddd.simulator.household import Household
from ddd.simulator.sealing import ContentCipher, Layer
from ddd.values.periods import Period


def ar2418_delivery(household: Household, period: Period, *, signed: bool = True) -> bytes:
    """VDE-AR-E 2418-6 as a gateway exports it, with certificates and log."""
    return ar2418.write([household.metering(period, signed=signed)], ar2418.Dialect.GATEWAY)


def cosem_delivery(household: Household, period: Period, *, signed: bool = True) -> bytes:
    """Plain COSEM XML, which names the meters but neither gateway nor usage point."""
    return cosem.write(household.metering(period, signed=signed).series)


def cms_delivery(
    household: Household,
    period: Period,
    *,
    signed: bool = True,
    recipient: bytes | None = None,
    cipher: ContentCipher = ContentCipher.GCM,
) -> bytes:
    """COSEM XML in a signed envelope; compressed and encrypted if a certificate is given."""
    layer = Layer(cosem_delivery(household, period, signed=signed))
    if recipient:
        layer = sealing.encrypted(sealing.compressed(layer), recipient, cipher)
    identities = household.identities_in(period)
    enclosed = [record.content for record in household.pki.records(*identities)]
    return sealing.signed(layer, identities[-1], at=period.end, enclosed=enclosed)
