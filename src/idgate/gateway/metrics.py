"""Counts what happens, and shows it to Prometheus.

The counting is plain arithmetic, since the library's own counters would slow a cached read by a tenth.
Workers leave their figures in a common folder, and whichever is asked adds them up.
"""

import asyncio
import json
import os
import time
from bisect import bisect_left
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from itertools import accumulate
from pathlib import Path

from prometheus_client import generate_latest
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, HistogramMetricFamily, Metric
from prometheus_client.registry import Collector

Series = tuple[str, ...]
"""The name of a metric, and then the values of its labels."""
Figures = list[tuple[Series, list[float]]]

_BOUNDS = (0.0005, 0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1.0, 2.5, 5.0, 10.0, 30.0)
_SECONDS_BETWEEN_SAVES = 0.5
_SECONDS_UNTIL_A_WORKER_IS_GONE = 5

_COUNTERS: dict[str, tuple[str, tuple[str, ...]]] = {
    "cache_reads": ("Look-ups in the cache, also for callers' own records.", ("result",)),
}
_HISTOGRAMS: dict[str, tuple[str, tuple[str, ...]]] = {
    "request_seconds": ("Requests, and the time that they took.", ("method", "route", "status")),
    "backend_call_seconds": ("Operations asked of a backend.", ("backend", "operation", "result")),
}
_GAUGES: dict[str, tuple[str, tuple[str, ...], Callable[[Iterable[float]], float]]] = {
    "backend_up": ("1 if the backend's latest check passed in every worker.", ("backend",), min),
    "breaker_open": ("1 if a worker is refusing calls to the backend.", ("backend",), max),
    "backend_waiting": ("Operations that wait for their turn.", ("backend",), sum),
    "state_up": ("1 if every worker reaches the state database.", (), min),
    "cache_size": ("In the units of cache.max_users.", (), sum),
    "tenants": ("Tenants that are routed.", (), max),
    "workers": ("Processes that serve.", (), sum),
}


class Metrics:
    def __init__(self, folder: Path | None = None) -> None:
        self.cache_reads: Counter[str] = Counter()
        self.gauges: Callable[[], dict[Series, float]] = dict
        self._timings: defaultdict[Series, list[float]] = defaultdict(lambda: [0.0] * (len(_BOUNDS) + 2))
        self._folder = folder
        self._file_name = f"{os.getpid()}-{time.time_ns()}.json"
        self._saving = asyncio.Lock()

    def observe(self, series: Series, seconds: float) -> None:
        buckets_and_sum = self._timings[series]
        buckets_and_sum[bisect_left(_BOUNDS, seconds)] += 1
        buckets_and_sum[-1] += seconds

    async def exposition(self) -> bytes:
        if self._folder is None:
            return await asyncio.to_thread(generate_latest, _Sum([self._figures()]))
        await self.save()
        return await asyncio.to_thread(generate_latest, _Sum(_saved_in(self._folder)))

    async def keep_saving(self) -> None:
        while self._folder:
            with suppress(OSError):  # a full disk must cost figures only
                await self.save()
            await asyncio.sleep(_SECONDS_BETWEEN_SAVES)

    async def save(self) -> None:
        if self._folder:
            async with self._saving:
                await asyncio.to_thread(_replace, self._folder / self._file_name, self._figures())

    def _figures(self) -> Figures:
        single: dict[Series, float] = {
            ("cache_reads", result): count for result, count in self.cache_reads.items()
        }
        numbers = [(series, [float(value)]) for series, value in {**self.gauges(), **single}.items()]
        return [
            *numbers,
            (("workers",), [1]),
            *((series, list(each)) for series, each in self._timings.items()),
        ]


def _replace(file: Path, figures: Figures) -> None:
    draft = file.with_suffix(".draft")
    draft.write_text(json.dumps(figures))
    draft.replace(file)


def _saved_in(folder: Path) -> Iterator[Figures]:
    """What a worker has counted stays when it is gone, or the sums would fall."""
    for file in folder.glob("*.json"):
        is_gone = file.stat().st_mtime < time.time() - _SECONDS_UNTIL_A_WORKER_IS_GONE
        saved = json.loads(file.read_text())
        yield [(tuple(series), values) for series, values in saved if not (is_gone and series[0] in _GAUGES)]


class _Sum(Collector):
    def __init__(self, workers: Iterable[Figures]) -> None:
        self._workers = workers

    def collect(self) -> Iterator[Metric]:
        by_name: defaultdict[str, defaultdict[Series, list[list[float]]]] = defaultdict(
            lambda: defaultdict(list)
        )
        for figures in self._workers:
            for (name, *labels), values in figures:
                by_name[name][tuple(labels)].append(values)
        for name, (about, label_names) in _COUNTERS.items():
            counter = CounterMetricFamily(f"idgate_{name}", about, labels=label_names)
            for series, parts in by_name[name].items():
                counter.add_metric(series, sum(part[0] for part in parts))
            yield counter
        for name, (about, label_names, combine) in _GAUGES.items():
            gauge = GaugeMetricFamily(f"idgate_{name}", about, labels=label_names)
            for series, parts in by_name[name].items():
                gauge.add_metric(series, combine(part[0] for part in parts))
            yield gauge
        for name, (about, label_names) in _HISTOGRAMS.items():
            histogram = HistogramMetricFamily(f"idgate_{name}", about, labels=label_names)
            for series, parts in by_name[name].items():
                *counts, total = map(sum, zip(*parts, strict=True))
                histogram.add_metric(
                    series, list(zip((*map(str, _BOUNDS), "+Inf"), accumulate(counts), strict=True)), total
                )
            yield histogram
