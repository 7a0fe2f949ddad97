"""COSEM XML `profile_generic`, as PPC exports it on the HAN and EMH sends it on the WAN."""

from collections.abc import Callable
from functools import lru_cache
from typing import TypeVar

from lxml import etree

from ddd.formats import safe_xml
from ddd.formats.ar2418.timestamps import parse_uniform
from ddd.formats.gateway import cosem_log, dlms, layouts
from ddd.formats.gateway.channels import SCALERS, VALUES, Channels, Entry, Rating
from ddd.formats.options import Options
from ddd.formats.records import Parsed
from ddd.formats.tree import UINT8, Node, local_name, missing, repeated
from ddd.values.messages import InputError, Message, quoted

T = TypeVar("T")

PROFILE = "urn:k461-dke-de:profile_generic-1"
EXTENSION = "urn:k461-dke-de:extension-1"
SIGNED_REGISTER_CLASS = "32822"

_NAMESPACES = {"p": PROFILE, "e": EXTENSION}
_ENTRY = "entry_gateway_signed"
_INTEGER_TYPES = {
    *("integer", "long", "double-long", "long64", "enum"),
    *("unsigned", "long-unsigned", "double-long-unsigned", "long64-unsigned"),
}
_HEAD_BYTES = 16 * 1024


def recognises(data: bytes) -> bool:
    head = safe_xml.as_utf8(data[:_HEAD_BYTES], errors="replace")
    return b"urn:k461-dke-de:" in head and safe_xml.root_name(data) in ("object", "container")


def read(data: bytes, _options: Options) -> Parsed:
    utf8 = safe_xml.as_utf8(data)
    root = safe_xml.parse(utf8)
    if root.tag != f"{{{PROFILE}}}object":
        raise InputError(
            "This COSEM document is a {root}. Only profile_generic objects hold readings or logs.",
            root=quoted(str(root.tag)[-60:]),
        )
    buffer = root.find("p:attributes/p:buffer", _NAMESPACES)
    if buffer is None:
        raise missing("object", "attributes/buffer", line=root.sourceline)
    if buffer.find("p:logbook", _NAMESPACES) is not None:
        return cosem_log.read(safe_xml.parse(utf8, keep_comments=True))
    _require_only(buffer, "simple_data")
    objects = _capture_objects(root)
    channels = Channels()
    for table in buffer:
        _require_only(table, "column")
        for column in table:
            _add_column(channels, column, objects)
    return channels.parsed()


def _capture_objects(root: etree._Element) -> dict[str | None, Node]:
    objects = {}
    for element in root.iterfind("p:attributes/p:capture_objects/p:capture_object", _NAMESPACES):
        if element.get("id") in objects:
            raise InputError("Two capture objects have the same id.", line=element.sourceline)
        objects[element.get("id")] = Node.from_element(element)
    return objects


def _add_column(
    channels: Channels, column: etree._Element, objects: dict[str | None, Node]
) -> None:
    if (captured := objects.get(column.get("id"))) is None:
        raise InputError("No capture object has this column's id.", line=column.sourceline)
    _require_only(column, _ENTRY)
    name = _as_logical_name(captured.require("logical_name"))
    if (stated := column.get("count", str(len(column))).strip()) != str(len(column)):
        channels.warnings.append(
            Message(
                "{series} should have {stated} entries, but has {count}.",
                series=name,
                stated=quoted(stated),
                count=len(column),
            )
        )
    times = _nodes(column, "e:capture_time")
    spelled = [node.text.strip().encode() for node in times]
    instants = parse_uniform(spelled) if spelled else None
    statuses = _nodes(column, "e:status/*")
    signatures = _signatures(column)
    entries = map(
        Entry,
        [_as_number(node, VALUES) for node in _nodes(column, "e:value/*")],
        _distinct(_nodes(column, "e:scaler"), lambda node: node.as_integer(SCALERS)),
        _distinct(_nodes(column, "e:unit"), lambda node: node.as_integer(UINT8)),
        _distinct(statuses, _as_rating),
        [node.as_instant() for node in times] if instants is None else instants.tolist(),
        spelled,
        signatures,
    )
    # The file does not name its maker. These traits together are PPC's export.
    is_ppc = (
        captured.string("class_id", longest=16) == SIGNED_REGISTER_CLASS
        and any(node.name == "unsigned" for node in statuses)
        and layouts.PPC_SIGNATURE_BYTES in map(len, signatures)
    )
    channels.add(name, list(entries), layout=layouts.PPC if is_ppc else b"")


def _require_only(parent: etree._Element, name: str) -> None:
    for other in parent.xpath(f"*[not(self::p:{name})][1]", namespaces=_NAMESPACES):
        raise _unknown(local_name(other), name, line=other.sourceline)


def _unknown(name: str, known: str, *, line: int | None) -> InputError:
    return InputError(
        "<{element}> is not known here; only <{known}> is read.",
        line=line,
        element=name[:64],
        known=known,
    )


def _nodes(column: etree._Element, path: str) -> list[Node]:
    """The one element at that path in each entry."""
    for entry in column.xpath(f"*[count({path}) != 1][1]", namespaces=_NAMESPACES):
        name, line = path.removeprefix("e:").removesuffix("/*"), entry.sourceline
        is_missing = entry.find(path, _NAMESPACES) is None
        raise missing(_ENTRY, name, line=line) if is_missing else repeated(name, line=line)
    elements = column.xpath(f"*/{path}", namespaces=_NAMESPACES)
    return [Node(_name_of(el.tag), el.text or "", (), el.sourceline) for el in elements]


@lru_cache(maxsize=64)
def _name_of(tag: str) -> str:
    return tag.rpartition("}")[2]


def _distinct(nodes: list[Node], read: Callable[[Node], T]) -> list[T]:
    meanings: dict[tuple[str, str], T] = {}
    for node in nodes:
        if (node.name, node.text) not in meanings:
            meanings[node.name, node.text] = read(node)
    return [meanings[node.name, node.text] for node in nodes]


def _signatures(column: etree._Element) -> list[bytes]:
    tag = f"{{{EXTENSION}}}smgw_signature"
    return [
        Node("smgw_signature", entry.findtext(tag) or "", (), entry.sourceline).as_bytes()
        for entry in column
    ]


def _as_number(node: Node, allowed: range) -> int:
    """The digits of another type, such as an octet string, would mean something else."""
    if node.name not in _INTEGER_TYPES:
        raise _unknown(node.name, "long64", line=node.line)
    return node.as_integer(allowed)


def _as_rating(node: Node) -> Rating:
    if node.name != "octet-string":
        return Rating.of_number(_as_number(node, range(2**63)))
    try:
        return Rating.of_word(node.text.strip())
    except ValueError:
        raise node.unexpected(Message("16 hex digits")) from None


def _as_logical_name(node: Node) -> str:
    try:
        dlms.split_logical_name(node.text.strip())
    except ValueError:
        raise node.unexpected(dlms.LOGICAL_NAME_FORM) from None
    return node.text.strip()
