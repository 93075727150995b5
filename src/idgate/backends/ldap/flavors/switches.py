"""The ways in which a server marks an account as disabled."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, field

from idgate.backends.errors import Unavailable
from idgate.backends.ldap.protocol.messages import Attributes, Entry


@dataclass(frozen=True, kw_only=True)
class Switch(ABC):
    """`attribute` is the flavor's `disabled` attribute, or its override."""

    reset_by_password: bool = False
    """Setting a password takes a mark away, which must then be written again."""

    def attributes(self, attribute: str) -> tuple[str, ...]:
        return (attribute,)

    @abstractmethod
    def is_enabled(self, attribute: str, entry: Entry) -> bool: ...

    @abstractmethod
    def turned(self, attribute: str, entry: Entry | None, *, enabled: bool) -> Attributes:
        """The values to write. `entry` is None for a new user."""


def _has_mark(entry: Entry, attribute: str, mark: str) -> bool:
    """A time may be written with or without its minutes and seconds."""
    return mark.upper().rstrip("Z0") in {text.upper().rstrip("Z0") for text in entry.texts(attribute)}


@dataclass(frozen=True)
class MarkerValue(Switch):
    value: str
    companions: Mapping[str, str] = field(default_factory=dict)
    """Further attributes with their marks. All are written, and any one of them disables."""

    def attributes(self, attribute: str) -> tuple[str, ...]:
        return tuple(self._marks(attribute))

    def is_enabled(self, attribute: str, entry: Entry) -> bool:
        return not any(_has_mark(entry, name, mark) for name, mark in self._marks(attribute).items())

    def turned(self, attribute: str, entry: Entry | None, *, enabled: bool) -> Attributes:
        marks = self._marks(attribute)
        if enabled:
            # Another value is a lockout or a date that somebody else has set.
            return {name: [] for name, mark in marks.items() if entry and _has_mark(entry, name, mark)}
        return {name: [mark] for name, mark in marks.items()}

    def _marks(self, attribute: str) -> dict[str, str]:
        return {attribute: self.value, **self.companions}


@dataclass(frozen=True, kw_only=True)
class FlagBit(Switch):
    bit: int
    new_account: int
    cleared_when_enabling: int = 0

    def is_enabled(self, attribute: str, entry: Entry) -> bool:
        return not self._flags(attribute, entry) & self.bit

    def turned(self, attribute: str, entry: Entry | None, *, enabled: bool) -> Attributes:
        flags = self._flags(attribute, entry) if entry else self.new_account
        flags = flags & ~(self.bit | self.cleared_when_enabling) if enabled else flags | self.bit
        return {attribute: [str(flags)]}

    @staticmethod
    def _flags(attribute: str, entry: Entry) -> int:
        try:
            return int(entry.text(attribute) or "")
        except ValueError:
            raise Unavailable(f"The account in bind_dn cannot read a user's {attribute}.") from None
