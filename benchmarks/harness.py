"""Measures CPU time, and prints each figure beside its baseline and its target."""

import gc
import statistics
import time
from collections.abc import Callable
from dataclasses import dataclass

_ROUNDS = 9
_ROW = "{:<46} {:>10}  {:<34} {:>6}  {:<9} {}"
HEADING = _ROW.format("", "median", "baseline", "ratio", "target", "")


@dataclass(frozen=True, slots=True)
class Timing:
    name: str
    milliseconds: float


@dataclass(frozen=True, slots=True)
class Figure:
    """A timing, with a target in multiples of the baseline, in milliseconds, or with none."""

    timing: Timing
    baseline: Timing | None = None
    max_ratio: float | None = None
    max_milliseconds: float | None = None

    @property
    def limit(self) -> float | None:
        if self.baseline and self.max_ratio:
            return self.baseline.milliseconds * self.max_ratio
        return self.max_milliseconds

    @property
    def is_missed(self) -> bool:
        return self.limit is not None and self.timing.milliseconds > self.limit

    def __str__(self) -> str:
        timing, baseline = self.timing, self.baseline
        target = f"≤ {self.max_ratio:g}×" if self.max_ratio else f"≤ {self.limit or 0:g} ms"
        return _ROW.format(
            timing.name,
            f"{timing.milliseconds:.2f} ms",
            f"{baseline.name} {baseline.milliseconds:.2f} ms" if baseline else "",
            f"{timing.milliseconds / baseline.milliseconds:.2f}×" if baseline else "",
            target if self.limit else "",
            "MISSED" if self.is_missed else "",
        ).rstrip()


def measure(name: str, work: Callable[[], object], *, rounds: int = _ROUNDS) -> Timing:
    """The median CPU time after one round of warming up. Freeing the result is not counted."""
    work()
    samples = []
    for _ in range(rounds):
        gc.collect()
        start = time.process_time()
        result = work()
        samples.append(time.process_time() - start)
        del result
    return Timing(name, statistics.median(samples) * 1000)
