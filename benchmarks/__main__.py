"""Runs the `figures()` of each module here, and exits 1 if a target is missed."""

import argparse
import importlib
import multiprocessing
import pkgutil
from pathlib import Path

from benchmarks.harness import HEADING


def main() -> int:
    modules = pkgutil.iter_modules([str(Path(__file__).parent)])
    known = sorted({module.name for module in modules} - {"__main__", "harness"})
    parser = argparse.ArgumentParser(prog="python -m benchmarks")
    parser.add_argument("names", nargs="*", help=f"any of {', '.join(known)}; all by default")
    names = parser.parse_args().names
    if unknown := sorted(set(names) - set(known)):
        parser.error(f"unknown: {', '.join(unknown)}. Choose from {', '.join(known)}.")
    is_missed = False
    for name in names or known:
        # Each in a process of its own, as Django can be set up only once.
        process = multiprocessing.get_context("fork").Process(target=_report, args=[name])
        process.start()
        process.join()
        is_missed |= process.exitcode != 0
    return int(is_missed)


def _report(name: str) -> None:
    module = importlib.import_module(f"benchmarks.{name}")
    print(f"\n{name}: {module.__doc__}\n{HEADING}", flush=True)
    is_missed = False
    for figure in module.figures():
        print(figure, flush=True)
        is_missed |= figure.is_missed
    raise SystemExit(is_missed)


if __name__ == "__main__":
    raise SystemExit(main())
