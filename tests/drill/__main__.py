import argparse
import shutil
import signal
import tempfile
import time
from functools import partial
from pathlib import Path

from tests.drill.drill import TARGETS, run_drill


def main():
    parser = argparse.ArgumentParser(prog="python -m tests.drill")
    parser.add_argument("--only", choices=TARGETS)
    parser.add_argument("--short", action="store_true", help="several faults at once, and no S3")
    parser.add_argument("--households", type=int, default=4, help="for each fault; default: 4")
    options = parser.parse_args()
    signal.signal(signal.SIGTERM, signal.default_int_handler)  # so that the servers are stopped
    for name in [options.only] if options.only else TARGETS:
        folder, started = Path(tempfile.mkdtemp(prefix=f"drill-{name}-")), time.monotonic()
        say = partial(print, flush=True)
        say(f"{name}: data and logs are in {folder}, which stays if something is wrong")
        if wrong := run_drill(
            name, folder, is_short=options.short, say=say, size=options.households
        ):
            raise SystemExit("\n".join(f"{name}: FAILED: {claim}" for claim in wrong))
        say(f"{name}: nothing lost, doubled or changed ({time.monotonic() - started:.0f} s)")
        shutil.rmtree(folder)


if __name__ == "__main__":
    main()
