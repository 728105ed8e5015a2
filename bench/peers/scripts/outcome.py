"""What every peer's script shares: timing, and the line that it ends with."""

import json
import statistics
import time
from collections.abc import Callable, Iterable
from typing import TypeVar

T = TypeVar("T")


def median(runs: int, work: Callable[[], T]) -> tuple[T, float]:
    """Run work several times; return its last result and the middle time."""
    times = []
    for _ in range(runs):
        start = time.perf_counter()
        result = work()
        times.append(time.perf_counter() - start)
    return result, statistics.median_high(times)


def report(seconds: float, answer: Iterable[float]) -> None:
    print(json.dumps({"seconds": seconds, "answer": [float(v) for v in answer]}))
