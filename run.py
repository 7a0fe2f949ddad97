#!/usr/bin/env python3
"""Sets up an environment in .venv, and runs the demo or the tests in it.

python3 run.py demo [options of `serve`]
python3 run.py test [options of pytest]
"""

import hashlib
import os
import subprocess
import sys
import venv
from pathlib import Path

ROOT = Path(__file__).resolve().parent
PYTHON = ROOT / ".venv" / "bin" / "python"

TASKS = {
    "demo": (["requirements.txt"], [str(ROOT / "manage.py"), "serve", "--demo"]),
    "test": (["requirements.txt", "requirements-dev.txt"], ["-m", "pytest"]),
}


def install(requirements: str) -> None:
    """Does nothing if neither the requirements nor the lock have changed since the last time."""
    wanted = (ROOT / requirements).read_bytes() + (ROOT / "requirements.lock").read_bytes()
    stamp, digest = ROOT / ".venv" / f"{requirements}.sha256", hashlib.sha256(wanted).hexdigest()
    if stamp.exists() and stamp.read_text() == digest:
        return
    print(f"Installing {requirements} into .venv ...", flush=True)
    if not PYTHON.with_name("pip").exists():
        venv.create(ROOT / ".venv", with_pip=True, symlinks=True)
    pip = [str(PYTHON), "-m", "pip", "install", "--quiet", "--disable-pip-version-check"]
    subprocess.run([*pip, "-r", requirements, "-c", "requirements.lock"], cwd=ROOT, check=True)
    stamp.write_text(digest)


def main() -> None:
    if sys.version_info < (3, 11):  # noqa: UP036
        sys.exit("This needs Python 3.11 or later.")
    task, *options = sys.argv[1:] or [""]
    if task not in TASKS:
        sys.exit(__doc__)
    requirements, command = TASKS[task]
    try:
        for name in requirements:
            install(name)
    except subprocess.CalledProcessError:
        sys.exit("The installation failed. The cause is above.")
    os.chdir(ROOT)
    os.execv(PYTHON, [str(PYTHON), *command, *options])


if __name__ == "__main__":
    main()
