"""Runs the gateway as a process: signals in, exit status out."""

import asyncio
import signal
import sys
from collections.abc import Awaitable, Callable
from pathlib import Path

import typer

from idgate.backends.errors import Unavailable
from idgate.gateway.app import Gateway
from idgate.gateway.logs import logging_to_stderr
from idgate.gateway.server import CannotListen, serving
from idgate.gateway.settings.load import load_configuration
from idgate.gateway.settings.mistakes import ConfigurationError
from idgate.gateway.settings.model import Configuration

WhenServing = Callable[[Gateway], Awaitable[None]]

_CANNOT_START = 1
_BAD_CONFIGURATION = 2

if sys.platform == "win32":
    _new_event_loop = asyncio.new_event_loop
else:
    from uvloop import new_event_loop as _new_event_loop


def run(file: Path, when_serving: WhenServing | None = None) -> None:
    try:
        configuration = load_configuration(file)
    except ConfigurationError as error:
        typer.echo(error, err=True)
        raise typer.Exit(_BAD_CONFIGURATION) from None
    try:
        with (
            logging_to_stderr(configuration.settings.log),
            asyncio.Runner(loop_factory=_new_event_loop) as runner,
        ):
            runner.run(_serve_until_signalled(configuration, when_serving))
    except (CannotListen, Unavailable) as error:
        typer.echo(f"idgate: {error}", err=True)
        raise typer.Exit(_CANNOT_START) from None


async def _serve_until_signalled(configuration: Configuration, when_serving: WhenServing | None) -> None:
    loop, signalled = asyncio.get_running_loop(), asyncio.Event()

    for number in (signal.SIGTERM, signal.SIGINT):
        signal.signal(number, lambda *_: loop.call_soon_threadsafe(signalled.set))
    reload_wanted = asyncio.Event()
    if sys.platform != "win32":
        signal.signal(signal.SIGHUP, lambda *_: loop.call_soon_threadsafe(reload_wanted.set))
    async with serving(configuration, reload_wanted) as gateway:
        if when_serving:
            await when_serving(gateway)
        await signalled.wait()
