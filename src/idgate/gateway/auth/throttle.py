"""Slows down guessing. It counts per account and address, so a stranger locks out nobody but themselves."""

import ipaddress
import time
import unicodedata
from collections.abc import Callable

from cachetools import TTLCache

from idgate.backends.model import fold
from idgate.gateway.auth.errors import Throttled

Attempter = tuple[str, ...]

_MAX_ATTEMPTERS = 100_000


def attempter(realm: str, account: str, address: str) -> Attempter:
    # Directories take many spellings for one name. All of them draw on one allowance.
    letters = unicodedata.normalize("NFKD", fold(unicodedata.normalize("NFKC", account[:1024])))
    spelling = "".join(letter for letter in letters if unicodedata.category(letter)[0] not in "CMZ")
    return (realm, spelling[:255], _network(address))


def _network(address: str) -> str:
    """One IPv6 subscriber has a whole /64."""
    if ":" not in address:
        return address
    parsed = ipaddress.IPv6Address(address)
    return str(parsed.ipv4_mapped or ipaddress.IPv6Network((int(parsed), 64), strict=False))


class Throttle:
    def __init__(
        self, *, max_failures: int, window: float, clock: Callable[[], float] = time.monotonic
    ) -> None:
        self._max_failures = max_failures
        self._window = window
        self._clock = clock
        self._failed_at: TTLCache[Attempter, tuple[float, ...]] = TTLCache(_MAX_ATTEMPTERS, window, clock)

    def check(self, who: Attempter) -> None:
        failures = self._failed_at.get(who, ())
        if len(failures) == self._max_failures and (wait := failures[0] + self._window - self._clock()) > 0:
            raise Throttled(wait)

    def failed(self, who: Attempter) -> None:
        self._failed_at[who] = (*self._failed_at.get(who, ()), self._clock())[-self._max_failures :]

    def succeeded(self, who: Attempter) -> None:
        self._failed_at.pop(who, None)
