"""Counts what happens, and shows it to Prometheus and to the status route.

The counting is plain arithmetic, since the library's own counters would slow a cached read by a tenth.
Workers leave their figures in a common folder, and whichever is asked adds them up.
"""

import asyncio
import json
import os
import time
from bisect import bisect_left
from collections import Counter, defaultdict, deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from itertools import accumulate, repeat
from pathlib import Path
from typing import Any, NamedTuple

from prometheus_client import generate_latest
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, HistogramMetricFamily, Metric
from prometheus_client.registry import Collector

Series = tuple[str, ...]
"""The name of a metric, and then the values of its labels."""
Figures = list[tuple[Series, list[float]]]

WINDOW_SECONDS = 300
"""How far back recent figures go."""

_SECONDS_BETWEEN_MARKS = 10
_BOUNDS = (0.0005, 0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1.0, 2.5, 5.0, 10.0, 30.0)
_SECONDS_BETWEEN_SAVES = 0.5
_SECONDS_UNTIL_A_WORKER_IS_GONE = 5

_COUNTERS: dict[str, tuple[str, tuple[str, ...]]] = {
    "cache_reads": ("Look-ups in the cache, also for callers' own records.", ("result",)),
    "backend_cache_reads": ("The same, by the backend that holds the tenant.", ("backend", "result")),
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


class _Report(NamedTuple):
    """Of one worker."""

    figures: Figures
    recent: Figures
    condition: Any
    """None once the worker is gone."""


class Survey:
    """All workers now: their gauges, their conditions, and their recent counts for each backend."""

    def __init__(self, reports: Sequence[_Report]) -> None:
        self.conditions = [report.condition for report in reports if report.condition is not None]
        self._counts: Counter[Series] = Counter()
        self._calls: defaultdict[Series, list[list[float]]] = defaultdict(list)
        for report in reports:
            gauges = [figure for figure in report.figures if figure[0][0] in _GAUGES]
            for series, values in (*gauges, *report.recent):
                if series[0] == "backend_call_seconds":
                    _, backend, _operation, result = series
                    self._calls[backend, result].append(values[:-1])
                else:
                    self._counts[tuple(series)] += int(values[0])

    def count(self, *series: str) -> int:
        return self._counts[series]

    def calls(self, backend: str, *results: str) -> list[int]:
        """How many fell into each bucket of the histogram."""
        parts = (part for result in results for part in self._calls[backend, result])
        return [int(sum(bucket)) for bucket in zip(*parts, strict=True)]


def quantile(buckets: Sequence[int], share: float) -> float:
    """In seconds, as if the calls in a bucket were spread evenly."""
    totals = list(accumulate(buckets))
    rank = share * totals[-1]
    index = bisect_left(totals, rank)
    lower, upper = (0, *_BOUNDS, _BOUNDS[-1])[index : index + 2]
    return upper - (upper - lower) * (totals[index] - rank) / buckets[index]


class Metrics:
    def __init__(self, folder: Path | None = None, clock: Callable[[], float] = time.monotonic) -> None:
        self.cache_reads: defaultdict[str, Counter[str]] = defaultdict(Counter)
        """By backend, and then by result."""
        self.gauges: Callable[[], dict[Series, float]] = dict
        self.condition: Callable[[], object] = dict
        """What the other workers are to know of this one, beyond figures. It must fit into JSON."""
        self._clock = clock
        self._marks: deque[tuple[float, dict[Series, list[float]]]] = deque([(clock(), {})])
        """The backends' totals at moments within the window. What is recent has come since the first."""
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
            return await asyncio.to_thread(generate_latest, _Sum([self._report()]))
        await self.save()
        return await asyncio.to_thread(generate_latest, _Sum(_saved_in(self._folder)))

    async def survey(self) -> Survey:
        """This worker's part is read last and from memory, so it fits what the caller sees next."""
        others: list[_Report] = []
        if self._folder:
            with suppress(OSError):
                others = await asyncio.to_thread(list, _saved_in(self._folder, but=self._file_name))
        return Survey([*others, self._report()])

    async def keep_saving(self) -> None:
        while True:
            with suppress(OSError):  # a full disk must cost figures only
                await self.save()
            await asyncio.sleep(_SECONDS_BETWEEN_SAVES)

    async def save(self) -> None:
        self._move_window()
        if self._folder:
            async with self._saving:
                await asyncio.to_thread(_replace, self._folder / self._file_name, self._report())

    def _move_window(self) -> None:
        now = self._clock()
        if now - self._marks[-1][0] >= _SECONDS_BETWEEN_MARKS:
            self._marks.append((now, dict(_of_backends(self._figures()))))
        while now - self._marks[0][0] > WINDOW_SECONDS:
            self._marks.popleft()

    def _report(self) -> _Report:
        figures, before = self._figures(), self._marks[0][1]
        recent = [
            (series, [now - then for now, then in zip(values, before.get(series, repeat(0)), strict=False)])
            for series, values in _of_backends(figures)
        ]
        return _Report(figures, recent, self.condition())

    def _figures(self) -> Figures:
        single: Counter[Series] = Counter()
        for backend, results in self.cache_reads.items():
            for result, count in results.items():
                single["cache_reads", result] += count
                single["backend_cache_reads", backend, result] = count
        numbers = [(series, [float(value)]) for series, value in {**self.gauges(), **single}.items()]
        return [
            *numbers,
            (("workers",), [1]),
            *((series, list(each)) for series, each in self._timings.items()),
        ]


def _of_backends(figures: Figures) -> Figures:
    return [figure for figure in figures if figure[0][0] in ("backend_call_seconds", "backend_cache_reads")]


def _replace(file: Path, report: _Report) -> None:
    draft = file.with_suffix(".draft")
    draft.write_text(json.dumps(report))
    draft.replace(file)


def _saved_in(folder: Path, but: str = "") -> Iterator[_Report]:
    """What a worker has counted stays when it is gone, or the sums would fall."""
    for file in folder.glob("*.json"):
        if file.name == but:
            continue
        age = time.time() - file.stat().st_mtime
        report = _Report(*json.loads(file.read_text()))
        if age > _SECONDS_UNTIL_A_WORKER_IS_GONE:
            counted = [figure for figure in report.figures if figure[0][0] not in _GAUGES]
            report = _Report(counted, [], None)
        yield report


class _Sum(Collector):
    def __init__(self, workers: Iterable[_Report]) -> None:
        self._workers = workers

    def collect(self) -> Iterator[Metric]:
        by_name: defaultdict[str, defaultdict[Series, list[list[float]]]] = defaultdict(
            lambda: defaultdict(list)
        )
        for worker in self._workers:
            for (name, *labels), values in worker.figures:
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
