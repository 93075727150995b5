"""`idgate users import` and `idgate users export`."""

import signal
import sys
import tempfile
import threading
import time
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Any

import httpx
import typer
from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn, TimeRemainingColumn

from idgate.gateway.cli.output import Status, fail, plain, print_json, say
from idgate.gateway.cli.remote import Login, expect_success, tenant_api

_INTERRUPTED = 130
_SECONDS_BETWEEN_LOOKS = 0.25
_SECONDS_WITHOUT_GATEWAY = 120
_OUTCOMES = ("created", "updated", "unchanged", "deleted", "failed", "cancelled")


def import_users(
    login: Login, tenant: str, file: Path, *, dry_run: bool, lasting_passwords: bool, as_json: bool
) -> None:
    try:
        content = sys.stdin.buffer.read() if str(file) == "-" else file.read_bytes()
    except OSError as error:
        fail(f"{file} cannot be read: {error.strerror}")
    flags = {"dryRun": dry_run} | ({"temporaryPassword": False} if lasting_passwords else {})
    with tenant_api(login, tenant) as api, _noting_interrupts() as interrupted:
        reply = api.post("imports", content=content, params=flags)
        status = Status.UNKNOWN if reply.is_server_error and not dry_run else Status.NOTHING_DONE
        job = f"imports/{expect_success(reply, status).json()['id']}"
        try:
            result = _follow(api, job, interrupted)
        except (typer.Exit, httpx.TransportError):
            message = f"The job was accepted, and its result is at {api.base_url}{job}"
            fail(message, "job_out_of_sight", Status.UNKNOWN)
    if as_json:
        print_json(result)
    else:
        _report(file, result, cancelled=interrupted.is_set())
    if interrupted.is_set() or result["failures"]:
        raise typer.Exit(_INTERRUPTED if interrupted.is_set() else Status.PROBLEM)


def export_users(login: Login, tenant: str, form: str, output: Path | None) -> None:
    with tenant_api(login, tenant) as api:
        if output is None:
            return _download(api, form, sys.stdout.buffer)
        # Beside it first, so that a failure leaves an earlier export whole.
        try:
            with tempfile.TemporaryDirectory(dir=output.parent) as folder:
                draft = Path(folder, output.name)
                with draft.open("wb") as file:
                    _download(api, form, file)
                draft.replace(output)
        except OSError as error:
            fail(f"{output} cannot be written: {error.strerror}")
    return None


def _download(api: httpx.Client, form: str, file: IO[bytes]) -> None:
    with api.stream("GET", "export", params={"format": form}, headers={"Cache-Control": "no-cache"}) as reply:
        for chunk in expect_success(reply).iter_bytes():
            file.write(chunk)


@contextmanager
def _noting_interrupts() -> Iterator[threading.Event]:
    """Ctrl-C must not leave a job running whose id has not arrived yet. A second one does end the command."""
    interrupted = threading.Event()

    def note(*_: object) -> None:
        interrupted.set()
        signal.signal(signal.SIGINT, signal.default_int_handler)

    before = signal.signal(signal.SIGINT, note)
    try:
        yield interrupted
    finally:
        signal.signal(signal.SIGINT, before)


def _report(file: Path, result: dict[str, Any], *, cancelled: bool) -> None:
    counts = Counter(result["outcomes"])
    for failure in result["failures"]:
        if cancelled and failure["code"] == "job_stopped":
            counts.update({"failed": -1, "cancelled": 1})
        else:
            say(f"{file}:{failure['line']}: {failure['username'] or '(no name)'}: {failure['detail']}")
    summary = ", ".join(f"{counts[name]} {name}" for name in _OUTCOMES if counts[name])
    opening = "Dry run, so nothing was changed. " if result["dryRun"] else ""
    say(f"{opening}{result['total']} users{': ' if summary else ''}{summary}.", err=True)


def _follow(api: httpx.Client, job: str, interrupted: threading.Event) -> dict[str, Any]:
    console = Console(stderr=True)
    columns = (
        BarColumn(),
        MofNCompleteColumn(),
        TimeRemainingColumn(),
        TextColumn("{task.description}", markup=False),
    )
    with Progress(*columns, console=console, transient=True, disable=not console.is_terminal) as progress:
        bar, told = progress.add_task("", total=None), ""
        while not (status := _status(api, job))["finished"]:
            delay = plain(f"Waiting: {status['delay']}") if "delay" in status else ""
            progress.update(
                bar, total=status["total"], completed=sum(status["outcomes"].values()), description=delay
            )
            if delay and delay != told and not console.is_terminal:
                say(told := delay, err=True)
            if interrupted.is_set():
                expect_success(api.delete(job))
            time.sleep(_SECONDS_BETWEEN_LOOKS)
    return status


def _status(api: httpx.Client, job: str) -> dict[str, Any]:
    """The job outlasts a restart of the gateway, so this waits for one too."""
    deadline = time.monotonic() + _SECONDS_WITHOUT_GATEWAY
    while time.monotonic() < deadline:
        try:
            if not (reply := api.get(job)).is_server_error:
                status: dict[str, Any] = expect_success(reply).json()
                return status
        except httpx.TransportError:
            pass
        time.sleep(1)
    return fail("The gateway does not answer. The job goes on when it is back.")
