"""Keeps the German catalogue in step with the source.

python -m tools.translations          drops what is unused; prints what lacks German, as JSON
python -m tools.translations FILE     first takes the German from such a JSON file
"""

import ast
import json
import re
import sys
from collections.abc import Iterator
from pathlib import Path

import polib
from django.utils.translation.template import templatize

from portal.catalogue import SOURCES

ROOT = Path(__file__).parents[1]

Key = tuple[str, str]
"""The English text, and its plural if it has one."""
German = str | list[str]

_SINGULAR = {"_", "gettext", "gettext_lazy", "gettext_noop", "Message"}
_PLURAL = {"ngettext", "ngettext_lazy"}
_STRING = r"""u?(?:'(?:[^'\\]|\\.)*'|"(?:[^"\\]|\\.)*")"""
_IN_TEMPLATE = re.compile(rf"\b(?:n?gettext|_)\(({_STRING})(?:, ({_STRING}))?")


def texts_in_source() -> dict[Key, str]:
    """Each text with the catalogue that it belongs in: that of the first package to use it."""
    paths = [p for top in ("ddd", "billing", "portal") for p in sorted((ROOT / top).rglob("*.py"))]
    paths = [path for path in paths if "migrations" not in path.parts]
    paths += sorted(path for path in (ROOT / "templates").rglob("*") if path.is_file())
    modules = {path: ast.parse(path.read_text()) for path in paths if path.suffix == ".py"}
    callers = _SINGULAR | _input_errors(list(modules.values()))
    found: dict[Key, str] = {}
    for path in paths:
        keys = _in_python(modules[path], callers) if path in modules else _in_template(path)
        for key in keys:
            if re.search(r"[A-Za-z]", re.sub(r"\{\w*\}", "", key[0])):
                found.setdefault(key, ".".join(path.relative_to(ROOT).parent.parts[:2]))
    return found


def german() -> dict[Key, German]:
    return {
        (entry.msgid, entry.msgid_plural): entry.msgstr or list(entry.msgstr_plural.values())
        for source in SOURCES.glob("*.po")
        for entry in polib.pofile(str(source))
    }


def placeholders(text: str) -> set[str]:
    return set(re.findall(r"\{\w*\}|%\(\w+\)[sd]|%[sd]", text))


def main() -> None:
    used, known = texts_in_source(), german()
    for name in sys.argv[1:]:
        given = json.loads(Path(name).read_text())
        known |= {key: given[key[0]] for key in used if all(given.get(key[0]) or [""])}
    catalogues: dict[str, polib.POFile] = {}
    for key, name in sorted(used.items()):
        if key in known:
            catalogues.setdefault(name, polib.POFile(wrapwidth=0)).append(_entry(key, known[key]))
    for source in SOURCES.glob("*.po"):
        source.unlink()
    for name, catalogue in catalogues.items():
        catalogue.metadata = {"Content-Type": "text/plain; charset=UTF-8", "Language": "de"}
        catalogue.save(str(SOURCES / f"{name}.po"))
    lacking = {key[0]: ["", ""] if key[1] else "" for key in used if key not in known}
    print(json.dumps(lacking, indent=1, ensure_ascii=False))


def _entry(key: Key, text: German) -> polib.POEntry:
    if isinstance(text, str):
        return polib.POEntry(msgid=key[0], msgstr=text)
    return polib.POEntry(msgid=key[0], msgid_plural=key[1], msgstr_plural=dict(enumerate(text)))


def _input_errors(modules: list[ast.Module]) -> set[str]:
    classes = [n for module in modules for n in ast.walk(module) if isinstance(n, ast.ClassDef)]
    names = {"InputError"}
    while more := {c.name for c in classes if names & set(map(_name, c.bases))} - names:
        names |= more
    return names


def _name(node: ast.expr) -> str:
    return str(getattr(node, "id", None) or getattr(node, "attr", ""))


def _in_python(module: ast.Module, callers: set[str]) -> Iterator[Key]:
    for node in ast.walk(module):
        if isinstance(node, ast.Call) and node.args and isinstance(node.args[0], ast.Constant):
            if _name(node.func) in callers and isinstance(node.args[0].value, str):
                yield node.args[0].value, ""
            elif _name(node.func) in _PLURAL:
                yield str(node.args[0].value), ast.literal_eval(node.args[1])


def _in_template(path: Path) -> Iterator[Key]:
    for singular, plural in _IN_TEMPLATE.findall(templatize(path.read_text())):
        yield ast.literal_eval(singular), ast.literal_eval(plural) if plural else ""


if __name__ == "__main__":
    main()
