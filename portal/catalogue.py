"""Compiles the German catalogue on first use, which needs neither gettext nor a build step."""

import hashlib
import os
from pathlib import Path

SOURCES = Path(__file__).parent / "locale" / "de"


def compiled(data_folder: Path) -> Path:
    """The folder for `LOCALE_PATHS`."""
    sources = sorted(SOURCES.glob("*.po"))
    digest = hashlib.sha256(b"".join(source.read_bytes() for source in sources)).hexdigest()
    folder = data_folder / "locale" / digest[:16]
    target = folder / "de" / "LC_MESSAGES" / "django.mo"
    if not target.exists():
        import polib

        catalogue = polib.POFile()
        catalogue.metadata = {
            "Content-Type": "text/plain; charset=UTF-8",
            "Plural-Forms": "nplurals=2; plural=(n != 1);",
        }
        catalogue.extend(entry for source in sources for entry in polib.pofile(str(source)))
        target.parent.mkdir(parents=True, exist_ok=True)
        draft = target.with_suffix(f".{os.getpid()}")
        catalogue.save_as_mofile(str(draft))
        draft.replace(target)
    return folder
