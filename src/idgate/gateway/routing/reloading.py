"""Reads the configuration again: when asked, and when one of its files changes."""

import asyncio
import time
from collections.abc import AsyncIterator, Iterable
from contextlib import asynccontextmanager, suppress
from dataclasses import dataclass, replace
from pathlib import Path

import structlog

from idgate.backends.errors import Refused
from idgate.gateway.cache.guard import cause_of
from idgate.gateway.routing.fleet import Fleet
from idgate.gateway.settings.load import load_configuration
from idgate.gateway.settings.mistakes import ConfigurationError
from idgate.gateway.settings.model import RELOADABLE_SECTIONS, Configuration, FileSettings
from idgate.gateway.settings.text import digest_of
from idgate.gateway.state.changes import ChangeLog

_SECONDS_BETWEEN_LOOKS = 1

log = structlog.get_logger()


class ConfigurationRejected(Refused):
    code = "configuration_rejected"


@dataclass(frozen=True)
class Outcome:
    time: float
    at_start: bool = False
    mistakes: tuple[str, ...] = ()
    awaiting_restart: tuple[str, ...] = ()
    """The sections that differed in the last file that was put in force."""


class Reloader:
    def __init__(self, fleet: Fleet, wanted: asyncio.Event, changes: ChangeLog) -> None:
        self._changes = changes
        self.last = Outcome(time.time(), at_start=True)
        self._fleet = fleet
        self._turn = asyncio.Lock()
        self._asked = wanted
        self._sources = fleet.configuration.sources

    @property
    def rejected(self) -> bool:
        """Whether the file, as last read, was not put in force."""
        return bool(self.last.mistakes)

    async def reload(self, *, tell_others: bool = True) -> list[str]:
        """Return the sections that have changed in the file but need a restart."""
        async with self._turn:
            try:
                loaded = await asyncio.to_thread(load_configuration, self._fleet.configuration.file)
                self._sources = loaded.sources
                configuration, waiting = _reloadable_part(loaded, self._fleet.configuration)
                await self._fleet.apply(configuration)
            except ConfigurationError as error:
                self._sources = error.sources
                self._note_failure(str(error).splitlines())
                log.error("configuration rejected", mistakes=str(error).splitlines())
                raise ConfigurationRejected(f"The old configuration stays in force.\n{error}") from None
            except Exception as error:
                self._note_failure([cause_of(error)])
                raise
            self.last = Outcome(time.time(), awaiting_restart=tuple(waiting))
        if tell_others:
            self._changes.note("reload")
        if waiting:
            log.warning("a restart is needed", sections=waiting)
        log.info("reloaded", tenants=len(self._fleet.table.tenants))
        return waiting

    def _note_failure(self, mistakes: list[str]) -> None:
        self.last = replace(self.last, time=time.time(), at_start=False, mistakes=tuple(mistakes))

    @asynccontextmanager
    async def watching(self) -> AsyncIterator[None]:
        watch = asyncio.create_task(self._watch())
        try:
            yield
        finally:
            async with self._turn:  # never in the middle of a reload
                watch.cancel()
            await asyncio.wait([watch])

    async def _watch(self) -> None:
        # By content, so it makes no difference whether a file was rewritten, replaced or linked elsewhere.
        before = None
        while True:
            with suppress(TimeoutError):
                await asyncio.wait_for(self._asked.wait(), _SECONDS_BETWEEN_LOOKS)
            now = await asyncio.to_thread(_digests, list(self._sources))
            # Only once it has stopped changing: half of a file can be a valid one.
            if self._asked.is_set() or (now != self._sources and now == before):
                self._asked.clear()
                await self.reload_and_carry_on()
            before = now

    async def reload_and_carry_on(self, *, tell_others: bool = True) -> None:
        try:
            await self.reload(tell_others=tell_others)
        except ConfigurationRejected:
            pass
        except Exception:  # whatever it was, the watch must go on
            log.exception("reload failed")


def _digests(paths: Iterable[Path]) -> dict[Path, bytes | None]:
    return {path: digest_of(path) for path in paths}


def _reloadable_part(loaded: Configuration, running: Configuration) -> tuple[Configuration, list[str]]:
    fixed = {
        name: getattr(running.settings, name)
        for name in FileSettings.model_fields
        if name not in RELOADABLE_SECTIONS
    }
    waiting = [name for name, section in fixed.items() if getattr(loaded.settings, name) != section]
    roles = running.settings.roles.names
    tenants = {name: replace(tenancy, gateway_roles=roles) for name, tenancy in loaded.tenants.items()}
    return replace(loaded, settings=loaded.settings.model_copy(update=fixed), tenants=tenants), waiting
