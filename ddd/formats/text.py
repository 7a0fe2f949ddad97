"""Text in the encodings that portals, Windows and spreadsheets save."""

import codecs

from ddd.values.messages import InputError

_START_BYTES = 16 * 1024
_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_UMLAUTS = "äöüÄÖÜß€"


def decode(data: bytes) -> str:
    if wide := wide_encoding(data):
        try:
            return data.decode(wide)
        except UnicodeDecodeError:
            raise InputError("The text is not valid {encoding}.", encoding=wide) from None
    data = data.removeprefix(codecs.BOM_UTF8)
    try:
        return data.decode()
    except UnicodeDecodeError:
        return data.decode(_legacy_encoding(data), "replace")


def decode_start(data: bytes, size: int = _START_BYTES) -> str:
    """Enough to recognise a format by. Never fails."""
    return data[:size].decode(wide_encoding(data) or "utf-8-sig", "replace")


def wide_encoding(data: bytes) -> str | None:
    """UTF-16 or UTF-32, if the data is in one of them."""
    for mark, encoding in _BYTE_ORDER_MARKS:
        if data.startswith(mark):
            return encoding
    # Without a mark, UTF-16 shows by the zero byte beside each Latin letter.
    even, odd = data[0:200:2].count(0), data[1:200:2].count(0)
    if max(even, odd) * 3 > min(len(data), 200) and min(even, odd) * 10 < max(even, odd):
        return "utf-16-le" if odd > even else "utf-16-be"
    return None


def _legacy_encoding(data: bytes) -> str:
    """Excel also saves "CSV (Macintosh)" and "CSV (MS-DOS)", which only their umlauts betray."""
    return max(
        ("cp1252", "mac-roman", "cp850"),
        key=lambda encoding: sum(map(data[: 2**20].count, _UMLAUTS.encode(encoding, "ignore"))),
    )
