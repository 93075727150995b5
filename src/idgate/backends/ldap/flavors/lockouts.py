"""The ways in which a server marks an account as locked after too many wrong passwords."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from datetime import UTC, datetime

from idgate.backends.ldap.protocol.messages import Attributes, Entry


@dataclass(frozen=True)
class Lockout(ABC):
    attribute: str
    lifted: Attributes
    """The values that end it."""

    @property
    def attributes(self) -> tuple[str, ...]:
        return (self.attribute,)

    @abstractmethod
    def is_marked(self, entry: Entry) -> bool:
        """Where the flavor has a policy extension, only that knows whether the mark still counts."""


@dataclass(frozen=True)
class LockedSince(Lockout):
    def is_marked(self, entry: Entry) -> bool:
        # The year 0 is no time, but the mark of a disabled account.
        return not (entry.text(self.attribute) or "0000").startswith("0000")


@dataclass(frozen=True)
class LockedUntil(Lockout):
    failures: str
    for_ever: str

    @property
    def attributes(self) -> tuple[str, ...]:
        return (self.attribute, self.failures)

    def is_marked(self, entry: Entry) -> bool:
        until, now = entry.text(self.attribute) or "", f"{datetime.now(UTC):%Y%m%d%H%M%S}Z"
        return entry.text(self.failures) not in (None, "0") and (until == self.for_ever or until > now)


@dataclass(frozen=True)
class LockedBit(Lockout):
    bit: int

    def is_marked(self, entry: Entry) -> bool:
        return bool(int(entry.text(self.attribute) or 0) & self.bit)
