"""Asking, timing, loading and reporting."""

import asyncio
import json
import os
import re
import statistics
import subprocess
import tempfile
import time
from contextlib import asynccontextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from types import SimpleNamespace

from prometheus_client.parser import text_string_to_metric_families

from tests.callers import Caller, configuration
from tests.servers.gateway import GatewayProcess
from tests.servers.packages import require_program

FRESH = {"Cache-Control": "no-cache"}
ROUNDS = 5
_SECONDS = 3


@dataclass(frozen=True)
class Read:
    """A request, with the body that was checked to be its right answer."""

    path: str
    authorization: str
    tenant: str
    body: bytes


async def read_of(caller, path, headers=FRESH):
    answer = (await caller.fetch("GET", path, headers=headers)).expect(200)
    return Read(path, caller.authorization, caller.tenant or "", answer.body)


async def eight_at_a_time(work, items):
    waiting, results = enumerate(items), {}

    async def work_off():
        for position, item in waiting:
            results[position] = await work(item)

    await asyncio.gather(*(work_off() for _ in range(8)))
    return [results[position] for position in range(len(results))]


async def wrk(url, reads, *, connections=32, seconds=_SECONDS):
    """Every reply is compared with the right ones."""
    with tempfile.NamedTemporaryFile() as file:
        file.writelines(
            f"{read.path}\t{read.authorization}\t{read.tenant}\t".encode() + read.body + b"\n"
            for read in reads
        )
        file.flush()
        options = [
            "-t1",
            f"-c{connections}",
            f"-d{seconds}s",
            "--timeout=30s",
            "-s",
            Path(__file__).with_name("wrk.lua"),
        ]
        process = await asyncio.create_subprocess_exec(
            require_program("wrk", "wrk"), *options, url, "--", file.name, stdout=subprocess.PIPE
        )
        figures = SimpleNamespace(**json.loads((await process.communicate())[0].splitlines()[-1]))
    if figures.failed:
        raise AssertionError(f"{figures.failed} replies were wrong or missing.")
    return figures


async def timed(work):
    began = time.perf_counter()
    result = await work
    return time.perf_counter() - began, result


async def medians(*measures, rounds=ROUNDS):
    """In turns, so that a busy moment of the machine hits all alike."""
    figures = [[await measure() for measure in measures] for _ in range(rounds)]
    return [statistics.median(column) for column in zip(*figures, strict=True)]


@asynccontextmanager
async def gateway_for(session, placements, **sections):
    """A process at default settings, and its almighty client."""
    with tempfile.TemporaryDirectory() as folder:
        gateway = GatewayProcess(Path(folder), configuration(placements) | sections)
        gateway.seconds_to_start, _ = await timed(asyncio.to_thread(gateway.start))
        try:
            yield gateway, await Caller(session, gateway.url, tenant=next(iter(placements), None)).as_client()
        finally:
            gateway.stop()


def peak_megabytes(gateway):
    status = Path(f"/proc/{gateway.process.process.pid}/status").read_text()
    return int(re.search(r"VmHWM:\s*(\d+)", status)[1]) * 1024 / 1e6


def processor_seconds(server_process):
    """So far, of its whole process group."""
    ticks = 0
    for file in Path("/proc").glob("[0-9]*/stat"):
        with suppress(OSError):
            fields = file.read_text().rpartition(")")[2].split()
            ticks += (int(fields[11]) + int(fields[12])) * (int(fields[2]) == server_process.process.pid)
    return ticks / os.sysconf("SC_CLK_TCK")


async def backend_calls(caller, operation):
    families = text_string_to_metric_families((await caller.fetch("GET", "/metrics")).body.decode())
    return sum(
        sample.value
        for family in families
        for sample in family.samples
        if sample.name == "idgate_backend_call_seconds_count" and sample.labels["operation"] == operation
    )


class Report:
    def __init__(self):
        self.missed = 0
        print(
            "| Work | Gateway | Against | Result | Target | |\n| --- | --- | --- | --- | --- | --- |",
            flush=True,
        )

    def row(self, work, ours, theirs="", result=None, *, least=None, most=None):
        bounds = {"exactly": least} if least == most else {"at least": least, "at most": most}
        target = "".join(f"{words} {bound:g}" for words, bound in bounds.items() if bound is not None)
        met = (least is None or result >= least) and (most is None or result <= most)
        self.missed += not met
        shown = "" if result is None else f"{result:.3g}"
        verdict = "" if not target else "met" if met else "**missed**"
        print(f"| {work} | {ours} | {theirs} | {shown} | {target} | {verdict} |", flush=True)


def ms(seconds):
    return f"{seconds * 1000:.3g} ms" if seconds < 1 else f"{seconds:.3g} s"


def per_second(count):
    return f"{count:,.0f}/s"
