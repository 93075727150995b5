"""Runs the gateway as a process: signals in, exit status out."""

import asyncio
import gc
import multiprocessing
import os
import signal
import socket
import sys
import threading
from collections.abc import Awaitable, Callable, Sequence
from pathlib import Path

from idgate.backends.errors import Unavailable
from idgate.gateway.app import Gateway
from idgate.gateway.cli.output import say
from idgate.gateway.cli.workers import Supervisor
from idgate.gateway.logs import logging_to_stderr
from idgate.gateway.metrics import Metrics
from idgate.gateway.server import CannotListen, listen, serving
from idgate.gateway.settings.load import load_configuration
from idgate.gateway.settings.mistakes import ConfigurationError
from idgate.gateway.settings.model import Configuration

WhenServing = Callable[[Gateway], Awaitable[None]]

_CANNOT_START = _CANNOT_STOP = 1
_SECONDS_FOR_CLOSING = 15
_BAD_CONFIGURATION = 2
# How long a thread that reads a large list may keep the event loop waiting, each time. Python's own is 5 ms.
_SECONDS_PER_THREAD = 0.0005
# With Python's own, a large list has the collector walk the whole cache again and again.
_GC_THRESHOLDS = (20_000, 10, 100)

if sys.platform == "win32":
    _new_event_loop = asyncio.new_event_loop
else:
    from uvloop import new_event_loop as _new_event_loop


def run(file: Path, when_serving: WhenServing | None = None) -> None:
    configuration = _load(file)
    settings = configuration.settings
    try:
        sockets = listen(settings.server)
    except CannotListen as error:
        say(f"idgate: {error}", err=True)
        sys.exit(_CANNOT_START)
    if settings.server.workers == 1:
        _serve(configuration, sockets, None, when_serving)
    else:
        with logging_to_stderr(settings.log, beside_others=True):
            sys.exit(Supervisor(_work, file, sockets).run(settings.server.workers))


def _work(file: Path, sockets: Sequence[socket.socket], metrics_folder: Path) -> None:
    _serve(_load(file), sockets, metrics_folder, None)


def _load(file: Path) -> Configuration:
    try:
        return load_configuration(file)
    except ConfigurationError as error:
        say(*str(error).split("\n"), err=True)
        sys.exit(_BAD_CONFIGURATION)


def _serve(
    configuration: Configuration,
    sockets: Sequence[socket.socket],
    metrics_folder: Path | None,
    when_serving: WhenServing | None,
) -> None:
    sys.setswitchinterval(_SECONDS_PER_THREAD)
    gc.set_threshold(*_GC_THRESHOLDS)
    gc.freeze()
    try:
        with (
            logging_to_stderr(configuration.settings.log, beside_others=metrics_folder is not None),
            asyncio.Runner(loop_factory=_new_event_loop) as runner,
        ):
            runner.run(_serve_until_signalled(configuration, sockets, Metrics(metrics_folder), when_serving))
    except Unavailable as error:
        say(f"idgate: {error}", err=True)
        sys.exit(_CANNOT_START)


async def _serve_until_signalled(
    configuration: Configuration,
    sockets: Sequence[socket.socket],
    metrics: Metrics,
    when_serving: WhenServing | None,
) -> None:
    loop, signalled = asyncio.get_running_loop(), asyncio.Event()

    for number in (signal.SIGTERM, signal.SIGINT):
        signal.signal(number, lambda *_: loop.call_soon_threadsafe(signalled.set))
    reload_wanted = asyncio.Event()
    if sys.platform != "win32":
        signal.signal(signal.SIGHUP, lambda *_: loop.call_soon_threadsafe(reload_wanted.set))
    if supervisor := multiprocessing.parent_process():

        def stop_too() -> None:
            loop.remove_reader(supervisor.sentinel)
            signalled.set()

        loop.add_reader(supervisor.sentinel, stop_too)
    async with serving(configuration, sockets, metrics, reload_wanted) as gateway:
        if when_serving:
            await when_serving(gateway)
        await signalled.wait()
        # A thread that waits for a frozen database would keep the process from ever ending.
        seconds = configuration.settings.server.shutdown_timeout + _SECONDS_FOR_CLOSING
        last_resort = threading.Timer(seconds, os._exit, [_CANNOT_STOP])
        last_resort.daemon = True
        last_resort.start()
