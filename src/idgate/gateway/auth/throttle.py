"""Slows down guessing. It counts per account and address, so a stranger locks out nobody but themselves."""

import ipaddress
import re
import time
import unicodedata
from collections.abc import Callable
from typing import NamedTuple

from cachetools import TTLCache

from idgate.backends.model import fold
from idgate.gateway.auth.errors import Throttled

_MAX_ATTEMPTERS = 100_000
_ACCENT = re.compile("[\u0300-\u036f]")


class Attempter(NamedTuple):
    allowance: tuple[str, ...]
    """Directories take many spellings for one name. All of them draw on one allowance."""
    account: str


def attempter(realm: str, account: str, address: str) -> Attempter:
    account = fold(account[:255])
    letters = _ACCENT.sub("", unicodedata.normalize("NFKD", account).casefold())
    spelling = "".join(letter for letter in letters if unicodedata.category(letter)[0] not in "CZ")
    return Attempter((realm, spelling[:255], _network(address)), account)


def _network(address: str) -> str:
    """One IPv6 subscriber has a whole /64."""
    if ":" not in address:
        return address
    parsed = ipaddress.IPv6Address(address)
    return str(parsed.ipv4_mapped or ipaddress.IPv6Network((int(parsed), 64), strict=False))


class _Failure(NamedTuple):
    at: float
    account: str


class Throttle:
    def __init__(
        self, *, max_failures: int, window: float, clock: Callable[[], float] = time.monotonic
    ) -> None:
        self._max_failures = max_failures
        self._window = window
        self._clock = clock
        self._failures: TTLCache[tuple[str, ...], list[_Failure]] = TTLCache(_MAX_ATTEMPTERS, window, clock)

    def check(self, who: Attempter) -> None:
        failures = self._failures.get(who.allowance, [])
        if (
            len(failures) == self._max_failures
            and (wait := failures[0].at + self._window - self._clock()) > 0
        ):
            raise Throttled(wait)

    def failed(self, who: Attempter) -> None:
        failures = [*self._failures.get(who.allowance, []), _Failure(self._clock(), who.account)]
        self._failures[who.allowance] = failures[-self._max_failures :]

    def succeeded(self, who: Attempter) -> None:
        """Forgives this very name only, or owning `ad min` would buy endless guesses at `admin`."""
        if failures := self._failures.get(who.allowance):
            failures[:] = [failure for failure in failures if failure.account != who.account]
