"""Primary groups: memberships that are noted in the user, and not in the group."""

from abc import ABC, abstractmethod
from dataclasses import dataclass

from idgate.backends.errors import Unavailable
from idgate.backends.ldap.protocol.messages import Entry


@dataclass(frozen=True)
class PrimaryGroups(ABC):
    key_attribute: str
    """The attribute of a group by which its primary members know it."""
    default_number: str | None = None
    """The group of each new user. Where the server gives one, primary groups may lie all over the domain."""

    @abstractmethod
    def key(self, number: str, holder: Entry) -> bytes:
        """The `key_attribute` of the group with this number. `holder` is a user or the domain."""

    def number(self, key: bytes) -> bytes:
        return key


class ByNumber(PrimaryGroups):
    def key(self, number: str, holder: Entry) -> bytes:
        return number.encode()


class BySecurityId(PrimaryGroups):
    """A group's SID is that of its domain, followed by its number."""

    def key(self, number: str, holder: Entry) -> bytes:
        sid = next(iter(holder.raw(self.key_attribute)), b"")
        if len(sid) < 24 or not number.isdecimal():
            raise Unavailable(f"The account in bind_dn cannot read {self.key_attribute}.")
        # A revision, the count of 32-bit parts, six bytes of authority, and the domain's four parts.
        return sid[:1] + b"\x05" + sid[2:24] + int(number).to_bytes(4, "little")

    def number(self, key: bytes) -> bytes:
        return b"%d" % int.from_bytes(key[-4:], "little")
