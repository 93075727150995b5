"""Keeps a name that was just given up from being used again at once.

A server that repairs references does so in the background. Until it is done, it would take the memberships
of the name's new owner for the former owner's, and move or remove them.
"""

import time
from asyncio import sleep

from cachetools import TTLCache

from idgate.backends.ldap.protocol.dn import Dn

_MOST_NAMES = 100_000


class Vacancies:
    def __init__(self, seconds: float) -> None:
        self._seconds = seconds
        self._free_at: TTLCache[Dn, float] = TTLCache(_MOST_NAMES, seconds)

    def note(self, dn: Dn) -> None:
        self._free_at[dn] = time.monotonic() + self._seconds

    async def wait_for(self, dn: Dn) -> None:
        if free_at := self._free_at.get(dn):
            await sleep(free_at - time.monotonic())
