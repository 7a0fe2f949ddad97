"""The IntervalReading elements of a list, as columns."""

import binascii
import re
from collections.abc import Callable
from dataclasses import dataclass, field
from itertools import compress
from typing import TypeVar

import numpy as np
from lxml import etree

from ddd.formats.ar2418 import names
from ddd.formats.ar2418.timestamps import parse_uniform
from ddd.formats.repeats import Run
from ddd.formats.tree import UINT8, UINT16, UINT32, Node, local_name, missing, repeated
from ddd.values.clock import Int64s, format_utc
from ddd.values.messages import InputError, Message
from ddd.values.readings import ByteStrings, Detail, Flags, Readings, byte_strings
from ddd.values.status import parse_status_word, quality_from_status, status_from_words

T = TypeVar("T")

NOT_GIVEN = -1

# Each field with its parent, so that nothing inside an extension is mistaken for one.
_PARENTS = {"start": "timePeriod", "duration": "timePeriod", "quality": "ReadingQuality"} | (
    dict.fromkeys(
        (
            *("value", "targetTime", "measurementTimeMeter", "certId", *names.HEX_DETAILS),
            *("statusFNN", "statusPTB", "statusVendor"),
        ),
        "IntervalReading",
    )
)
_NO_RUN = Run(0, [], 0)
_XS_DATE_TIME = re.compile(r"\d{4}-\d\d-\d\dT\d\d:\d\d:\d\d(\.\d{1,12})?(Z|[+-]\d\d:\d\d)?", re.A)
_HAS_OFFSET = re.compile(rb"(Z|[+-]\d\d:?\d\d)$")
_HAS_FRACTION = re.compile(rb"\.0*[1-9]")


@dataclass(slots=True)
class _Column:
    """The texts of one field, and for each the number of its reading and its line."""

    name: str
    texts: list[bytes] = field(default_factory=list)
    rows: list[Int64s] = field(default_factory=list)
    lines: list[Int64s] = field(default_factory=list)

    def extend(self, texts: list[bytes], *, row: int, line: int, lines_each: int) -> None:
        texts = list(map(bytes.strip, texts))
        numbers = np.arange(len(texts))
        if not all(texts):
            numbers, texts = numbers[list(map(bool, texts))], list(compress(texts, texts))
        self.texts += texts
        self.rows.append(row + numbers)
        self.lines.append(line + lines_each * numbers)

    def each(self, read: Callable[[Node], T]) -> list[T]:
        """The slow way, which names the line of a bad value."""
        pairs = zip(self.texts, _flat(self.lines).tolist(), strict=True)
        return [read(Node(self.name, text.decode(), line=line)) for text, line in pairs]

    def distinct(self, read: Callable[[Node], T]) -> list[T]:
        """For columns that repeat a few texts."""
        try:
            meanings = {text: read(Node(self.name, text.decode())) for text in set(self.texts)}
        except InputError:
            return self.each(read)
        if len(meanings) == 1:
            return list(meanings.values())  # one item fills a whole column
        return list(map(meanings.__getitem__, self.texts))


def _flat(parts: list[Int64s]) -> Int64s:
    return np.concatenate(parts, dtype=np.int64) if parts else np.zeros(0, np.int64)


class ColumnReader:
    """Reads the lists of one document, and counts what it had to assume."""

    def __init__(self, root: etree._Element, runs: dict[int, Run]) -> None:
        self._unread = {
            element: runs.get(number, _NO_RUN)
            for number, element in enumerate(root.iter("{*}IntervalReading"))
        }
        self._local_times = 0
        self._without_status = 0

    def take(self, value_list: etree._Element) -> Readings:
        """Targets that the file does not give are NOT_GIVEN, and certificates are their ids."""
        table = _Table()
        for element in value_list.findall("{*}IntervalBlock/{*}IntervalReading"):
            table.add(element, self._unread.pop(element))
            element.clear()
        readings = table.to_readings()
        self._local_times += table.local_times
        self._without_status += table.without_status
        return readings

    def require_all_read(self) -> None:
        for element in self._unread:
            raise InputError(
                "<IntervalReading> must be inside UsagePoint/MeterReading/IntervalBlock.",
                line=element.sourceline,
            )

    def warnings(self) -> list[Message]:
        local = Message(
            "{count} times have no UTC offset and were read as German local time.",
            count=self._local_times,
        )
        unrated = Message(
            "{count} readings have no status and were taken as valid.", count=self._without_status
        )
        return list(compress([local, unrated], [self._local_times, self._without_status]))


class _Table:
    def __init__(self) -> None:
        self.columns = {name: _Column(name) for name in _PARENTS}
        self.lines: list[Int64s] = []
        self.count = 0
        self.local_times = 0
        self.without_status = 0

    def add(self, reading: etree._Element, run: Run) -> None:
        leaves = [element for element in reading.iter() if not len(element)]
        for name, index in _fields_among(leaves).items():
            self.columns[name].extend(
                [(leaves[index].text or "").encode(), *run.texts[index :: len(leaves)]],
                row=self.count,
                line=leaves[index].sourceline or 0,
                lines_each=run.lines_each,
            )
        self.lines.append((reading.sourceline or 0) + run.lines_each * np.arange(1 + run.count))
        self.count += 1 + run.count

    def to_readings(self) -> Readings:
        values, starts = self._required("value"), self._required("start")
        words, targets = self.columns["statusFNN"], self.columns["targetTime"]
        status_word = self._filled(words, words.distinct(_as_status_word), default=0)
        status = self._codes("statusPTB", range(5), default=status_from_words(status_word))
        rated = np.zeros(self.count, dtype=bool)
        rated[_flat(words.rows + self.columns["statusPTB"].rows)] = True
        self.without_status = int((~rated).sum())
        details = self._details()
        is_signed = np.zeros(self.count, dtype=bool)
        is_signed[_flat([rows for n in names.HEX_DETAILS for rows in self.columns[n].rows])] = True
        return Readings.of(
            target=self._filled(targets, self._instants(targets), default=NOT_GIVEN),
            capture=self._instants(starts),
            duration=self._codes("duration", UINT32, default=0),
            value=_values(values),
            status=status,
            status_word=status_word,
            quality=self._codes("quality", UINT16, default=quality_from_status(status)),
            details=details | _capture_texts(starts, is_signed),
        )

    def _required(self, name: str) -> _Column:
        column = self.columns[name]
        if len(column.texts) < self.count:
            row = np.setdiff1d(np.arange(self.count), _flat(column.rows))[0]
            raise missing("IntervalReading", name, line=int(_flat(self.lines)[row]))
        return column

    def _filled(
        self, column: _Column, numbers: Int64s | list[int], default: int | Int64s
    ) -> Int64s:
        filled = np.full(self.count, default, np.int64)
        filled[_flat(column.rows)] = numbers
        return filled

    def _codes(self, name: str, allowed: range, *, default: int | Int64s) -> Int64s:
        column = self.columns[name]
        return self._filled(column, column.distinct(lambda n: n.as_integer(allowed)), default)

    def _instants(self, column: _Column) -> Int64s | list[int]:
        if (instants := parse_uniform(column.texts)) is not None:
            return instants
        self.local_times += sum(not _HAS_OFFSET.search(text) for text in column.texts)
        return column.each(Node.as_instant)

    def _details(self) -> dict[Detail, ByteStrings]:
        readers: dict[str, tuple[Detail, Callable[[_Column], list[bytes]]]] = {
            "statusFNN": (Detail.STATUS_WORD_TEXT, lambda column: column.distinct(_as_text)),
            "statusVendor": (Detail.VENDOR_STATUS, lambda column: column.distinct(_as_text)),
            "measurementTimeMeter": (Detail.METER_TIME, _spellings),
            "certId": (Detail.CERTIFICATE, lambda column: column.distinct(_as_certificate_id)),
        }
        readers |= {name: (kind, _binary) for name, kind in names.HEX_DETAILS.items()}
        details = {}
        for name, (kind, read) in readers.items():
            if (column := self.columns[name]).texts:
                details[kind] = np.full(self.count, b"", dtype=object)
                details[kind][_flat(column.rows)] = byte_strings(read(column))
        return details


def _fields_among(leaves: list[etree._Element]) -> dict[str, int]:
    fields: dict[str, int] = {}
    for index, leaf in enumerate(leaves):
        name, parent = local_name(leaf), leaf.getparent()
        if parent is not None and _PARENTS.get(name) == local_name(parent):
            # ESPI allows several qualities, and its own timePeriod before the format's.
            if name in fields and _PARENTS[name] == "IntervalReading":
                raise repeated(name, line=leaf.sourceline)
            fields[name] = index
    return fields


def _values(column: _Column) -> Int64s | list[int]:
    if column.texts and b"".join(column.texts).isdigit():
        try:
            values = np.fromiter(map(int, column.texts), np.int64, len(column.texts))
            if int(values.max()) in names.INT48:
                return values
        except (ValueError, OverflowError):
            pass
    return column.each(lambda node: node.as_integer(names.INT48))


def _binary(column: _Column) -> list[bytes]:
    try:
        return list(map(binascii.unhexlify, column.texts))
    except binascii.Error:
        return column.each(Node.as_bytes)


def _spellings(column: _Column) -> list[bytes]:
    return column.texts if parse_uniform(column.texts) is not None else column.each(_as_time_text)


def _capture_texts(starts: _Column, is_signed: Flags) -> dict[Detail, ByteStrings]:
    """Keep the spelling where the instant alone would lose something."""
    is_kept = is_signed
    if b"." in b"".join(starts.texts):
        is_kept = is_signed | [bool(_HAS_FRACTION.search(text)) for text in starts.texts]
    if not is_kept.any():
        return {}
    texts = byte_strings(_spellings(starts))
    texts[~is_kept] = b""
    return {Detail.CAPTURE_TEXT: texts}


def _as_status_word(node: Node) -> int:
    try:
        return parse_status_word(node.text)
    except ValueError:
        raise node.unexpected(Message("at most 16 hex digits")) from None


def _as_text(node: Node) -> bytes:
    return node.as_string(longest=256).encode()


def _as_certificate_id(node: Node) -> bytes:
    return b"%d" % node.as_integer(UINT8)


def _as_time_text(node: Node) -> bytes:
    """As received, if that is an xs:dateTime which can be written again."""
    instant = node.as_instant()
    return (node.text if _XS_DATE_TIME.fullmatch(node.text) else format_utc(instant)).encode()
